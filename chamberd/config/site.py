"""The site file: the instruments, and the chambers that they serve."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from chamberd.config.chamber import Chamber, Use
from chamberd.config.document import Name, Section, Table, join, read_document, valid_part
from chamberd.config.http import Http
from chamberd.config.instrument import Catalog, InstrumentSettings
from chamberd.config.integrations import MOST_RECEIVERS, Mqtt, Notify, Retention
from chamberd.config.problems import Problems, quoted, refusal, suggest
from chamberd.config.quantities import Delay, Dimension
from chamberd.config.ranges import IDENTIFIER, MOST_IN_RANGE, Channel, listed, slot_key
from chamberd.config.secrets import parse_discreetly, validate_discreetly, without_secrets


class Heading(Section):
    name: Name = "Site"
    database: str = Field(default="chamberd.db", min_length=1)
    resume_within_s: Delay = Field(default=3600.0, alias="resume_within")


class _Document(Section):
    site: Any = None
    http: Any = None
    mqtt: Any = None
    notify: Any = None
    retention: Any = None
    instruments: Table = Field(min_length=1)
    chambers: Table = Field(min_length=1)
    simulation: Table = Field(default_factory=dict)


@dataclass(frozen=True)
class Site:
    path: Path
    text: str
    """What a run stores. Neither it nor `table` holds a secret."""
    table: Table
    name: str
    database: Path
    resume_within_s: float
    http: Http | None
    mqtt: Mqtt | None
    notify: Mapping[str, Notify]
    retention: Retention
    instruments: Mapping[str, InstrumentSettings]
    chambers: Mapping[str, Chamber]

    def pick_chamber(self, name: str | None) -> str:
        if name is None and len(self.chambers) == 1:
            return next(iter(self.chambers))
        if name is None:
            raise refusal(self.path, f"has several chambers; name one of {listed(self.chambers)}")
        if name not in self.chambers:
            raise refusal(self.path, f"has no chamber {quoted(name)}; {suggest(name, self.chambers)}")
        return name


def load_site(path: Path, catalog: Catalog) -> Site:
    return parse_site(read_document(path), path, catalog)


def parse_site(text: str, path: Path, catalog: Catalog) -> Site:
    table = parse_discreetly(text, path)
    problems = Problems(path)
    document = valid_part(_Document, table, "", problems)
    heading = valid_part(Heading, table.get("site", {}), "site", problems)
    http = valid_part(Http, table["http"], "http", problems) if "http" in table else None
    mqtt = validate_discreetly(Mqtt, table["mqtt"], "mqtt", problems) if "mqtt" in table else None
    notify = _receivers(table.get("notify", {}), problems)
    retention = valid_part(Retention, table.get("retention", {}), "retention", problems)
    instruments: dict[str, InstrumentSettings | None] = {}
    chambers: dict[str, Chamber] = {}
    if document:
        for name, entry in document.instruments.items():
            instruments[name] = _instrument(entry, _place("instruments", name, problems), catalog, problems)
        _check_lines(instruments, problems)
        taken: dict[Channel, str] = {}
        for name, entry in document.chambers.items():
            place = _place("chambers", name, problems)
            if chamber := valid_part(Chamber, entry, place, problems):
                chambers[name] = chamber
                _check_chamber(chamber, place, problems)
                _check_events(chamber, instruments.get(chamber.controller), place, problems)
                for use in chamber.uses():
                    _check_use(use._replace(place=f"{place}.{use.place}"), instruments, taken, problems)
    problems.raise_any()
    assert heading is not None
    assert retention is not None
    text, table = without_secrets(text, table)
    return Site(
        path=path,
        text=text,
        table=table,
        name=heading.name,
        database=database_path(path, heading.database),
        resume_within_s=heading.resume_within_s,
        http=http,
        mqtt=mqtt,
        notify=notify,
        retention=retention,
        instruments={name: settings for name, settings in instruments.items() if settings},
        chambers=chambers,
    )


def database_path(site_path: Path, written: str) -> Path:
    with suppress(RuntimeError):  # the home folder of an unknown user
        if "\0" not in written:
            return site_path.parent / Path(written).expanduser()
    raise refusal(site_path, f"cannot use {quoted(written)}; name a file in a writable folder", "site.database")


def _place(group: str, name: str, problems: Problems) -> str:
    if not re.fullmatch(IDENTIFIER, name):
        problems.add(join(group, name), "a name is up to 40 letters, digits and _ . + -; rename it")
    return join(group, name)


def _receivers(tables: object, problems: Problems) -> dict[str, Notify]:
    if not isinstance(tables, dict) or not all(isinstance(entry, dict) for entry in tables.values()):
        problems.add("notify", "give each receiver a table with a name of its own, such as [notify.shift]")
        return {}
    if len(tables) > MOST_RECEIVERS:
        problems.add("notify", f"has more than the limit of {MOST_RECEIVERS} receivers")
    found = {
        name: validate_discreetly(Notify, entry, _place("notify", name, problems), problems)
        for name, entry in tables.items()
    }
    return {name: receiver for name, receiver in found.items() if receiver}


def _instrument(entry: object, place: str, catalog: Catalog, problems: Problems) -> InstrumentSettings | None:
    driver = entry.get("driver") if isinstance(entry, dict) else None
    if driver is None:
        problems.add(f"{place}.driver", f"is missing; {suggest('', catalog)}")
    elif driver not in list(catalog):
        problems.add(f"{place}.driver", f"no driver {quoted(driver)} is installed; {suggest(str(driver), catalog)}")
    else:
        with problems.gathering():
            return valid_part(catalog.settings_model(driver), entry, place, problems)
    return None


def _check_lines(instruments: Mapping[str, InstrumentSettings | None], problems: Problems) -> None:
    first_on: dict[str, tuple[str, InstrumentSettings]] = {}
    for name, settings in instruments.items():
        if settings is None:
            continue
        other, first = first_on.setdefault(settings.address.line, (name, settings))
        if vars(first.address) | {"text": ""} != vars(settings.address) | {"text": ""}:
            problems.add(
                f"instruments.{name}.address",
                f"shares a line with {other} but not its protocol or options; write {first.address.text!r}",
            )


def _check_chamber(chamber: Chamber, place: str, problems: Problems) -> None:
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
    for index, bank in enumerate(chamber.banks):
        at = join(place, "banks", index)
        for name in bank.measure:
            _place(f"{at}.measure", name, problems)
        shared = {"supply": bank.supply, "load": bank.load}
        own = {"switch": bank.switch, "temperature": bank.temperature, "present": bank.present}
        own |= {join("measure", name): channels for name, channels in bank.measure.items()}
        for key, channels in (shared | own).items():
            if len(channels) not in (0, len(bank.slots)) and not (key in shared and len(channels) == 1):
                fix = "give one for each slot" + (", or one for the whole bank" if key in shared else "")
                problems.add(f"{at}.{key}", f"has {len(channels)} channels for {len(bank.slots)} slots; {fix}")


def _check_events(chamber: Chamber, controller: InstrumentSettings | None, place: str, problems: Problems) -> None:
    """A channel of the chamber's controller is one of its event outputs."""
    taken: dict[Channel, str] = {}
    for name, channel in chamber.events.items():
        at = _place(f"{place}.events", name, problems)
        if controller and channel.instrument == chamber.controller:
            if channel.number > controller.event_count:
                problems.add(at, f"{chamber.controller} has {controller.event_count} event outputs; name another")
            elif taken.setdefault(channel, name) != name:
                problems.add(at, f"{channel} is used twice, also by {taken[channel]}; give each its own output")


def _check_use(
    use: Use,
    instruments: Mapping[str, InstrumentSettings | None],
    taken: dict[Channel, str],
    problems: Problems,
) -> None:
    clashes: dict[str, list[Channel]] = {}
    for channel in use.channels:
        if channel in taken:
            clashes.setdefault(taken[channel], []).append(channel)
        taken.setdefault(channel, use.place)
    for other, channels in clashes.items():
        problems.add(use.place, f"{listed(channels)} is used twice, also by {other}; give each its own channel")
    for name in dict.fromkeys(channel.instrument for channel in use.channels):
        numbers = [channel.number for channel in use.channels if channel.instrument == name]
        settings = instruments.get(name)
        if name not in instruments:
            problems.add(use.place, f"there is no instrument {quoted(name)}; {suggest(name, instruments)}")
        elif settings is None:
            continue
        elif settings.role is not use.role:
            problems.add(use.place, f"{name} is a {settings.role}; name a {use.role}")
        elif max(numbers) > settings.channels:
            problems.add(
                use.place,
                f"{name} has no channel {max(numbers)}; use 1 to {settings.channels}, "
                f"or raise instruments.{name}.channels",
            )
        elif use.dimension is not None and (
            wrong := [number for number in numbers if settings.dimension(number) is not use.dimension]
        ):
            problems.add(
                use.place,
                f"{name}:{wrong[0]} measures {describe(settings.dimension(wrong[0]))}; "
                f"name a channel that gives {describe(use.dimension)}",
            )


def describe(dimension: Dimension) -> str:
    return f"{dimension.name.lower()} ({dimension})" if dimension else "a contact or a plain number"
