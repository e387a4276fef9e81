"""Whether a chamber's table agrees with itself, and with the site's instruments."""

import re
from collections import Counter
from collections.abc import Mapping

from chamberd.config.document import join
from chamberd.config.electrical import LOAD, SUPPLY, load_key, rail_key
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import IDENTIFIER, MOST_IN_RANGE, Channel, listed, slot_key
from chamberd.config.site.chamber import Bank, Chamber, Use
from chamberd.config.site.instrument import InstrumentSettings, Role

Instruments = Mapping[str, InstrumentSettings | None]
"""None stands for one whose own table is wrong."""


def named_place(group: str, name: str, problems: Problems) -> str:
    if not re.fullmatch(IDENTIFIER, name):
        problems.add(join(group, name), "a name is up to 40 letters, digits and _ . + -; rename it")
    return join(group, name)


def check_chamber(
    chamber: Chamber, place: str, instruments: Instruments, taken: dict[Channel, str], problems: Problems
) -> None:
    """`taken` holds the place that uses each channel, in all the chambers so far."""
    lowest = chamber.min_temperature_c
    if not (lowest is None or lowest < chamber.safe_temperature_c) or (
        chamber.safe_temperature_c >= chamber.max_temperature_c
    ):
        problems.add(
            f"{place}.safe_temperature",
            f"is {chamber.safe_temperature_c:g} °C; set it between min_temperature and max_temperature",
        )
    if len(chamber.slots) > MOST_IN_RANGE:
        problems.add(f"{place}.banks", f"has more than the limit of {MOST_IN_RANGE} slots")
    counts = Counter(map(slot_key, chamber.slots))
    if twice := [slot for slot, count in counts.items() if count > 1]:
        problems.add(f"{place}.banks", f"slot {listed(twice)} is listed twice; give each slot one bank")
    if chamber.rack:
        chamber.rack.check(len(chamber.slots), f"{place}.rack", problems)
    if chamber.controller is None and not chamber.air:
        problems.add(
            f"{place}.controller", "is missing; name one, or add air if something else controls the temperature"
        )
    for index, bank in enumerate(chamber.banks):
        _check_bank(bank, join(place, "banks", index), instruments, problems)
    _check_events(chamber, instruments.get(chamber.controller or ""), place, problems)
    for use in chamber.uses():
        _check_use(use._replace(place=f"{place}.{use.place}"), instruments, taken, problems)


def _check_bank(bank: Bank, place: str, instruments: Instruments, problems: Problems) -> None:
    for key, names in (("measure", bank.measure), ("rails", bank.rails), ("loads", bank.loads)):
        for name in names:
            named_place(f"{place}.{key}", name, problems)
    for name, key, both in ((SUPPLY, "rails", bank.supply and bank.rails), (LOAD, "loads", bank.load and bank.loads)):
        if both and name in both:
            problems.add(f"{place}.{key}.{name}", f"has the name of the bank's {name}; rename it")
    shared = {rail_key(name): channels for name, channels in bank.all_rails.items()}
    shared |= {load_key(name): channels for name, channels in bank.all_loads.items()} | {"switch": bank.switch}
    own = {"temperature": bank.temperature, "present": bank.present}
    for name, channels in bank.measure.items():
        settings = instruments.get(channels[0].instrument)
        (shared if settings and settings.role in (Role.SUPPLY, Role.LOAD) else own)[join("measure", name)] = channels
    for key, channels in (shared | own).items():
        if len(channels) not in (0, len(bank.slots)) and not (key in shared and len(channels) == 1):
            fix = "give one for each slot" + (", or one for the whole bank" if key in shared else "")
            problems.add(f"{place}.{key}", f"has {len(channels)} channels for {len(bank.slots)} slots; {fix}")


def _check_events(chamber: Chamber, controller: InstrumentSettings | None, place: str, problems: Problems) -> None:
    """A channel of the chamber's controller is one of its event outputs."""
    taken: dict[Channel, str] = {}
    for name, channel in chamber.events.items():
        at = named_place(f"{place}.events", name, problems)
        if controller and channel.instrument == chamber.controller:
            if channel.number > controller.event_count:
                problems.add(at, f"{chamber.controller} has {controller.event_count} event outputs; name another")
            elif taken.setdefault(channel, name) != name:
                problems.add(at, f"{channel} is used twice, also by {taken[channel]}; give each its own output")


def _check_use(use: Use, instruments: Instruments, taken: dict[Channel, str], problems: Problems) -> None:
    clashes: dict[str, list[Channel]] = {}
    for channel in use.channels:
        if channel in taken:
            clashes.setdefault(taken[channel], []).append(channel)
        taken.setdefault(channel, use.place)
    for other, channels in clashes.items():
        problems.add(use.place, f"{listed(channels)} is used twice, also by {other}; give each its own channel")
    for name in dict.fromkeys(channel.instrument for channel in use.channels):
        channels = [channel for channel in use.channels if channel.instrument == name]
        if name not in instruments:
            problems.add(use.place, f"there is no instrument {quoted(name)}; {suggest(name, instruments)}")
        elif (settings := instruments[name]) and (fault := _misuse(use, channels, settings)):
            problems.add(use.place, fault)


def _misuse(use: Use, channels: list[Channel], settings: InstrumentSettings) -> str | None:
    name, highest, known = channels[0].instrument, max(each.number for each in channels), settings.named_values
    for channel in channels:
        plain = channel._replace(value="")
        if channel.value and (use.role is not Role.INPUTS or not known):
            return f"{plain} has no named value that could be used here; remove .{channel.value}"
        if channel.value and channel.value not in known:
            return f"{name} gives no {quoted(channel.value)}; {suggest(channel.value, known)}"
        if not channel.value and use.role is Role.INPUTS and known:
            return f'{name} is a {settings.role}; name a {use.role}, or a value as in "{plain}.{next(iter(known))}"'
        if not channel.value and settings.role is not use.role:
            return f"{name} is a {settings.role}; name a {use.role}"
    if highest > settings.channels:
        return f"{name} has no channel {highest}; use 1 to {settings.channels}, or raise instruments.{name}.channels"
    for channel in channels:
        if use.dimension is not None and (measured := settings.measures(channel)) is not use.dimension:
            return f"{channel} measures {describe(measured)}; name a channel that gives {describe(use.dimension)}"
    return None


def describe(dimension: Dimension) -> str:
    return f"{dimension.name.lower()} ({dimension})" if dimension else "a contact or a plain number"
