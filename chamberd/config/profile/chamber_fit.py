"""Whether a chamber can run a profile."""

from collections.abc import Collection, Iterable

from chamberd.config.document import join
from chamberd.config.electrical import SUPPLY, load_key, rail_key
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.profile import Profile
from chamberd.config.profile.mechanisms import MAIN_MECHANISM
from chamberd.config.profile.rolling import check_rolling_bank
from chamberd.config.profile.steps import (
    Probe,
    Ramp,
    Repeat,
    Soak,
    Stage,
    temperature_of,
    written_stages,
    written_steps,
)
from chamberd.config.quantities import Dimension, Quantity, format_duration
from chamberd.config.ranges import Channel
from chamberd.config.site import Site
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.config.site.chamber_checks import describe
from chamberd.reliability.assembly import hottest_ambient


def check_fit(site: Site, name: str, profile: Profile, loaded: Collection[str] | None = None) -> None:
    """Only banks with a `loaded` slot must suit the profile; without a lot, or in a rolling run, all of them."""
    chamber = site.chambers[name]
    problems = Problems(profile.source)
    banks = {
        join("chambers", name, "banks", index): bank
        for index, bank in enumerate(chamber.banks)
        if loaded is None or profile.rolling or any(slot in loaded for slot in bank.slots)
    }
    temperature_c, again_c = chamber.safe_temperature_c, _returns(profile)
    for stage in profile.stages:
        from_c, temperature_c = (
            max(temperature_c, again_c.get(stage.place, -273.0)),
            temperature_of(stage, temperature_c),
        )
        if stage.to_c is not None:
            key = ".ramp" if isinstance(stage, Ramp) else "" if stage.task else ".at"
            if not (stage.second_zone and chamber.max_unit_temperature_c is not None):
                _check_temperature(
                    temperature_c, stage.place + key, site, name, problems, set_here=not stage.second_zone
                )
            _check_unit_limits(temperature_c, stage.place + key, chamber, profile, problems)
        _check_power(
            stage,
            max(from_c, temperature_c) if isinstance(stage, Ramp) else temperature_c,
            stage.place,
            chamber,
            profile,
            problems,
        )
        _check_means(stage, site, name, banks.values(), problems)
    if not (chamber.controller and site.instruments[chamber.controller].has_humidity):
        places = [f"{stage.place}.humidity" for stage in profile.stages if stage.humidity_pct]
        places += [join("mechanisms", each.name) for each in profile.mechanisms if each.table.model == "peck"]
        if places:
            fix = "set one up, or use another chamber"
            problems.add(places[0], f"{chamber.controller or name} has no humidity loop; {fix}")
    for instrument in chamber.instruments:
        if (least_s := site.instruments[instrument].fed_within_s) < chamber.scan_s:
            fix = f"set scan to {least_s:g} s or less, or lengthen its own time"
            problems.add("", f"{instrument} would switch itself off between two measuring cycles of {name}; {fix}")
    for where, bank in banks.items():
        _check_outputs(bank, where, site, profile, problems)
        _check_values(bank, where, site, profile, problems)
        if profile.rolling:
            check_rolling_bank(profile.stages, bank, where, problems)
    problems.raise_any()


def unhonoured_keys(site: Site, instruments: Iterable[str]) -> dict[str, str]:
    """By their place. They are no error of the site file, so that a run which has them can be stopped and resumed."""
    found = {name: site.instruments[name].unhonoured_keys for name in instruments}
    return {join("instruments", name, key): why for name, keys in found.items() for key, why in keys.items()}


def _returns(profile: Profile) -> dict[str, float]:
    """For the first stage of each repeat: the temperature that a later pass starts from."""
    found: dict[str, float] = {}
    for repeat in (step for step in written_steps(profile.steps) if isinstance(step, Repeat) and step.times > 1):
        stages = written_stages(repeat.steps)
        for last_c in [stage.to_c for stage in stages if stage.to_c is not None][-1:]:
            found[stages[0].place] = max(last_c, found.get(stages[0].place, last_c))
    return found


def _check_unit_limits(wanted_c: float, place: str, chamber: Chamber, profile: Profile, problems: Problems) -> None:
    rules = profile.protection
    sensed = chamber.product or profile.unit_temperatures or any(bank.temperature for bank in chamber.banks)
    for limit_c in (rules.max_unit_temperature_c, chamber.max_unit_temperature_c if sensed else None):
        if limit_c is not None and wanted_c >= limit_c:
            problems.add(place, f"{wanted_c:g} °C is not below max_unit_temperature ({limit_c:g} °C); lower it")
    if (floor_c := rules.min_unit_temperature_c) is not None and wanted_c <= floor_c:
        problems.add(place, f"{wanted_c:g} °C is not above min_unit_temperature ({floor_c:g} °C); raise it")


def _check_means(stage: Stage, site: Site, name: str, banks: Iterable[Bank], problems: Problems) -> None:
    """What single steps ask for."""
    chamber = site.chambers[name]
    for event in sorted(stage.events - chamber.events.keys()):
        problems.add(
            f"{stage.place}.events", f"chambers.{name}.events has no {event!r}; {suggest(event, chamber.events)}"
        )
    if stage.on_product and not (chamber.product or all(bank.temperature for bank in banks)):
        fix = f"add product to chambers.{name}, or temperature to each bank"
        problems.add(f"{stage.place}.judge", f"the chamber has no sensor on the product; {fix}")
    if chamber.controller is None and (isinstance(stage, Ramp) or isinstance(stage.task, Probe)):
        fix = 'write a soak with at = "...", which counts while the air is in its band'
        problems.add(stage.place, f"chambers.{name} has no controller that could move the temperature; {fix}")


def _check_temperature(
    wanted_c: float, place: str, site: Site, name: str, problems: Problems, *, set_here: bool
) -> None:
    chamber = site.chambers[name]
    if wanted_c >= chamber.max_temperature_c:
        problems.add(
            place,
            f"{wanted_c:g} °C is not below chambers.{name}.max_temperature ({chamber.max_temperature_c:g} °C), "
            "where the chamber trips; lower it",
        )
    elif chamber.min_temperature_c is not None and wanted_c <= chamber.min_temperature_c:
        problems.add(
            place,
            f"{wanted_c:g} °C is not above chambers.{name}.min_temperature ({chamber.min_temperature_c:g} °C), "
            "where the chamber trips; raise it",
        )
    elif set_here and chamber.controller:
        wanted = Quantity(wanted_c, Dimension.TEMPERATURE)
        _check_range(wanted, place, [Channel(chamber.controller, 1)], site, problems)


def _check_range(wanted: Quantity, place: str, channels: Iterable[Channel], site: Site, problems: Problems) -> None:
    for name in dict.fromkeys(channel.instrument for channel in channels):
        lowest, highest = site.instruments[name].setting_range(wanted.dimension)
        if not lowest <= wanted.value <= highest:
            unit = wanted.dimension
            fix = f"use {lowest:g} to {highest:g} {unit}"
            if lowest == highest:
                fix = f"it has no constant {unit.name.lower()} mode, so set another quantity"
            problems.add(place, f"{name} cannot be set to {wanted.value:g} {unit}; {fix}")


def _check_power(
    stage: Stage, temperature_c: float, place: str, chamber: Chamber, profile: Profile, problems: Problems
) -> None:
    power = stage.power
    if not power.on_s:
        return
    if profile.coverage and profile.coverage.measured_at_c is not None:
        hottest = hottest_ambient(profile.parts, profile.coverage.measured_at_c)
        if hottest and temperature_c > hottest[0] + 1e-9:
            problems.add(
                place,
                f"powered at {temperature_c:g} °C, part {hottest[1].ref} passes its max_temperature_c; "
                f"use at most {hottest[0]:g} °C",
            )
    if power.cycles and min(power.on_s, power.off_s) < chamber.scan_s:
        problems.add(
            f"{place}.power", f"a phase is shorter than the measuring cycle of {chamber.scan_s:g} s; lengthen it"
        )
    on_s = power.on_s if power.cycles else stage.duration_s if isinstance(stage, Soak) else float("inf")
    if profile.checks and not stage.task and on_s <= profile.detection.settle_s:
        problems.add(
            f"{place}.power",
            f"units are on for {format_duration(on_s)}, too short to be judged after detection.settle "
            f"({format_duration(profile.detection.settle_s)}); lengthen it",
        )
    for name, limit in stage.setup.limits.items() if power.cycles else ():
        if limit.changes_within_s and on_s <= profile.detection.settle_s + limit.changes_within_s:
            fix = f"lengthen it, or shorten limits.{name}.changes_within"
            problems.add(f"{place}.power", f"an ON phase ends before a stopped {name} would show; {fix}")


def _check_outputs(bank: Bank, where: str, site: Site, profile: Profile, problems: Problems) -> None:
    rails, loads = bank.all_rails, bank.all_loads
    if profile.powered and not (rails or bank.switch):
        problems.add("steps", f"power the units, but {where} has neither a supply nor a switch; add one")
    for name in (name for name in rails if profile.powered and name not in profile.setup.rails):
        what = "a supply" if name == SUPPLY else "that rail"
        problems.add(rail_key(name), f"is missing, and {where} has {what}; give its voltage and current_limit")
    for setup in profile.setups:
        for name, rail in setup.rails.items():
            key = rail_key(name)
            if name not in rails and (name != SUPPLY or rails):
                problems.add(key, f"{where} has no such rail; {suggest(name, rails)}")
            elif name not in rails and key in setup.changes:
                fix = f"the bank of {bank.slots[0]} has no supply; add one"
                problems.add(setup.place_of(key), f"sets a voltage, but {fix}")
            for part, wanted in (
                ("voltage", Quantity(rail.voltage_v, Dimension.VOLTAGE)),
                ("current_limit", Quantity(rail.current_limit_a, Dimension.CURRENT)),
            ):
                place = setup.place_of(key) if key in setup.changes else f"{key}.{part}"
                _check_range(wanted, place, rails.get(name, ()), site, problems)
        for name, load in setup.loads.items():
            if name not in loads:
                fix = suggest(name, loads) if loads else "add one to the site, or remove the profile's"
                problems.add(load_key(name), f"{where} has no {'such load' if loads else 'load to set'}; {fix}")
            _check_range(load.level, setup.place_of(load_key(name)), loads.get(name, ()), site, problems)
    if not rails and any(mechanism.table.use_voltage_v for mechanism in profile.mechanisms):
        problems.add("mechanisms", f"{where} has no supply whose voltage could be measured; add one")


def _check_values(bank: Bank, where: str, site: Site, profile: Profile, problems: Problems) -> None:
    """Every name that the profile uses must be measured or derived, and in the unit that it is used in."""
    known = [*bank.measure, *profile.derived]

    def require(name: str, wanted: Dimension | None, place: str) -> None:
        if name not in known:
            what = "it" if place.endswith(name) else quoted(name)
            usable = [each for each in known if place != f"derived.{each}.formula"]
            problems.add(place, f"{where} does not measure {what}; {suggest(name, usable)}")
        gives = {str(each): site.instruments[each.instrument].measures(each) for each in bank.measure.get(name, ())}
        gives = {name: profile.derived[name].unit.dimension} if name in profile.derived else gives
        if wrong := next((source for source, unit in gives.items() if wanted not in (unit, None)), None):
            fix = "use that unit" if "limits" in place else "name a temperature"
            problems.add(place, f"{wrong} measures {describe(gives[wrong])}; {fix}")

    for name, derived in profile.derived.items():
        if name in bank.measure:
            problems.add(join("derived", name), f"{where} measures a value of that name; rename one of them")
        for used in derived.formula.names:
            require(used, None, join("derived", name, "formula"))
    for setup in profile.setups:
        for name, limit in setup.limits.items():
            if not limit.entered:
                require(name, limit.dimension, setup.place_of(join("limits", name)))
    for each in profile.mechanisms:
        if each.table.temperature is not None:
            place = each.name if each.name == MAIN_MECHANISM else join("mechanisms", each.name)
            require(each.table.temperature, Dimension.TEMPERATURE, f"{place}.temperature")
    if profile.protection.model_fields_set and not (bank.temperature or profile.unit_temperatures):
        problems.add("protection", f"{where} has no unit sensors; add temperature to it, or remove [protection]")
