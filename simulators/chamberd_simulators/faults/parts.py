"""One part of a unit.

These faults act on one rail, one output, the power converter or the firmware of a unit.
"""

import math
from collections.abc import AsyncIterator

from chamberd.config.problems import quoted, suggest
from chamberd.config.quantities import Dimension
from chamberd.config.site.chamber_checks import describe
from chamberd.config.site.instrument import Role
from chamberd_simulators.ailments import Ailment
from chamberd_simulators.faults.kinds import Aim, Objection, Target, fault
from chamberd_simulators.measurements import Tap, taps_of


def _taps(target: Target) -> dict[str, Tap]:
    site = target.world.site
    return taps_of(site.chambers[target.name], site.instruments)


def _unknown(target: Target, what: str, known: list[str]) -> Objection:
    slot = target.world.site.chambers[target.name].slots[target.indices[0]]
    if not known:
        return "target", f"{slot} has no {what}; name other slots, or use another fault"
    if not target.part:
        return "target", f'names no {what}; add one, as in "{slot}:{known[0]}"'
    return "target", f"there is no {what} {quoted(target.part)} in those slots; {suggest(target.part, known)}"


def _has_the_rail(target: Target) -> Objection:
    lacking = [bank for bank in target.banks if target.part not in bank.all_rails]
    return _unknown(target, "rail", list(lacking[0].all_rails)) if lacking else None


def _has_the_value(target: Target) -> Objection:
    taps = _taps(target)
    if target.part in taps and taps[target.part].is_metered:
        fix = "name an output, or use rail_draws_more or a fault of that instrument"
        return (
            "target",
            f"{target.part} is measured by a {taps[target.part].role}, and is not the unit's to give; {fix}",
        )
    for bank in target.banks:
        if target.part not in (known := [*(name for name in bank.measure if not taps[name].is_metered), *bank.loads]):
            return _unknown(target, "value or load", known)
    gives = taps[target.part].dimension if target.part in taps else Dimension.VOLTAGE
    if target.dimension not in (gives, Dimension.NUMBER):
        return "value", f"{target.part} is {describe(gives)}; use that unit"
    return None


def _has_loads(target: Target) -> Objection:
    if all(bank.all_loads and bank.all_rails for bank in target.banks):
        return None
    return "target", "a unit has an efficiency only between a supply and a load; name slots that have both"


def _has_a_counter(target: Target) -> Objection:
    taps = _taps(target)
    if all(any(not taps[name].is_metered for name in bank.measure) for bank in target.banks):
        return None
    return "target", "nothing that those slots measure could be a counter; add one to the bank's measure"


def _reports(target: Target) -> Objection:
    instruments = target.world.site.instruments
    for bank in target.banks:
        channels = [*bank.temperature, *(channel for each in bank.measure.values() for channel in each)]
        if not any(instruments[channel.instrument].role is Role.REPORTS for channel in channels):
            return "target", f"the bank of {bank.slots[0]} uses no reports; name units that talk, or use unit_dies"
    return None


@fault(Aim.RAIL, check=_has_the_rail)
async def rail_shorts(target: Target) -> AsyncIterator[None]:
    """The unit makes a short circuit on this rail, and stops."""
    with target.plant.ailments.given(Ailment.SHORT, target.indices, 1.0, target.part):
        yield


@fault(Aim.RAIL, value=Dimension.CURRENT, within=(0, math.inf), check=_has_the_rail)
async def rail_draws_more(target: Target) -> AsyncIterator[None]:
    """The unit draws the extra current in `value` from this rail."""
    with target.plant.ailments.given(Ailment.EXTRA_A, target.indices, target.value, target.part):
        yield


@fault(Aim.SLOTS, value=Dimension.PERCENT, within=(0, 99), check=_has_loads)
async def efficiency_falls(target: Target) -> AsyncIterator[None]:
    """The unit needs more input power for the same load.

    With `"10 %"`, an efficiency of 80 % falls to 72 %. The slot must have both a supply and an electronic load.
    """
    with target.plant.ailments.given(Ailment.LOSS_PCT, target.indices, target.value):
        yield


@fault(Aim.VALUE, value=Dimension.NUMBER, check=_has_the_value)
async def unit_gives(target: Target) -> AsyncIterator[None]:
    """While the unit is powered, this measurement has the given `value`, such as `"4.2 V"` or `3`."""
    with target.plant.ailments.given(Ailment.GIVES, target.indices, target.value, target.part):
        yield


@fault(Aim.VALUE, check=_has_the_value)
async def output_dies(target: Target) -> AsyncIterator[None]:
    """This measurement, or the output under this electronic load, is 0. The unit's other outputs still work."""
    async with unit_gives(target):
        yield


@fault(Aim.SLOTS, check=_has_a_counter)
async def counter_stops(target: Target) -> AsyncIterator[None]:
    """The unit's counters, such as a heartbeat, stop changing. Everything else still works."""
    with target.plant.ailments.given(Ailment.COUNTER_STOPPED, target.indices, 1.0):
        yield


@fault(Aim.SLOTS, check=_reports)
async def unit_falls_silent(target: Target) -> AsyncIterator[None]:
    """The unit works, but it sends no reports."""
    with target.plant.ailments.given(Ailment.SILENT, target.indices, 1.0):
        yield
