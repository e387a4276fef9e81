"""What `check` says about a rig: its heat, its switches, rails and loads, and the limits that judge its units."""

from collections.abc import Iterator, Mapping

from chamberd.config.document import join
from chamberd.config.electrical import Load, Rail, load_key, rail_key
from chamberd.config.lot import Lot
from chamberd.config.problems import Problem, Problems
from chamberd.config.profile import Profile
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.config.site.chamber import Bank, Chamber


def heat_lines(chamber: Chamber) -> Iterator[str]:
    if chamber.controller is None:
        yield f"It has no controller. Time counts while the air ({listed(chamber.air)}) is in a soak's band."
    if chamber.heater:
        yield f"The heater relay ({chamber.heater}) is closed while a run needs heat, and open in the safe state."


def bank_lines(chamber: Chamber) -> Iterator[str]:
    """Banks that are wired alike share a line."""
    alike: dict[str, list[str]] = {}
    for bank in chamber.banks:
        alike.setdefault(_wiring_of(bank), []).extend(bank.slots)
    return (f"{listed(slots, 4)}: {text}." for text, slots in alike.items())


def _wiring_of(bank: Bank) -> str:
    if not (bank.switch or bank.all_rails):
        parts = ["no power"]
    elif bank.is_ganged and len(bank.slots) > 1:
        parts = ["switched together, so a failed unit keeps its power"]
    else:
        parts = ["each has its own switch" if bank.has_slot_switches else "each is switched at its own supply"]
    for title, outputs in (("rails", bank.all_rails), ("loads", bank.all_loads)):
        if names := [name + " (shared)" * (len(each) < len(bank.slots)) for name, each in outputs.items()]:
            parts.append(f"{title}: {', '.join(names)}")
    return "; ".join(parts)


def _rail(rail: Rail) -> str:
    order = f", {format_duration(rail.delay_s) + ' ' if rail.delay_s else ''}after {rail.after}" if rail.after else ""
    return f"{rail.voltage_v:g} V, at most {rail.current_limit_a:g} A{order}"


def _load(load: Load) -> str:
    return f"{load.level.value:g} {load.level.dimension}"


def _limit(limit: Limit) -> str:
    parts = [f"{word} {limit.show(end.value)}" for word, end in (("min", limit.min), ("max", limit.max)) if end]
    if limit.changes_within_s:
        parts.append(f"changes within {format_duration(limit.changes_within_s)}")
    for word, side in (("down", limit.drift.below), ("up", limit.drift.above)) if limit.drift else ():
        parts += [f"drift {word} {side.value:g} {side.dimension}".strip()] if side else []
    return ", ".join(
        parts + ["entered by hand"] * limit.entered + ["outliers fail"] * (limit.outliers.action == "fail")
    )


def _settings(setup: Setup) -> dict[str, str]:
    """By the profile's keys. Rails are in the order in which they come on."""
    rails = sorted(setup.rails, key=lambda name: len(setup.rails_before(name)))
    return (
        {rail_key(name): _rail(setup.rails[name]) for name in rails}
        | {load_key(name): _load(load) for name, load in setup.loads.items()}
        | {join("limits", name): _limit(limit) for name, limit in setup.limits.items()}
    )


def _changes(profile: Profile) -> dict[str, str]:
    """By the place of each key on a step: the whole setting that is then in force."""
    found: dict[str, str] = {}
    for setup in profile.setups:
        settings = _settings(setup)
        found |= {change.place: settings[key] for key, change in setup.changes.items()}
    return found


def setup_lines(profile: Profile) -> Iterator[str]:
    yield from (f"{key}: {text}" for key, text in _settings(profile.setup).items())
    if profile.powered and not profile.loads:
        yield "load: none is set"
    for name, derived in profile.derived.items():
        yield f"derived.{name}: {derived.formula.text}, from {', '.join(profile.inputs_of(name))}"
    yield from (f"{place}: {text}" for place, text in _changes(profile).items())
    if any(rail.after for rail in profile.setup.rails.values()):
        yield "The rails go off in the reverse order."


def setup_plan(profile: Profile) -> dict[str, object]:
    derived = {name: each.formula.text for name, each in profile.derived.items()}
    return {"settings": _settings(profile.setup), "step_settings": _changes(profile), "derived": derived}


def coverage_caveats(profile: Profile) -> Iterator[str]:
    for name in profile.unit_temperatures:
        yield f"That is only estimated from the air. A run uses each unit's own {name}, which can be very different."


def warn_of(profile: Profile, chambers: Mapping[str, Chamber], lot: Lot | None) -> list[Problem]:
    """What a run would accept, but its author may not expect."""
    warnings = Problems(profile.source)
    if profile.powered and not (profile.entered or any(check.shows_life for check in profile.checks)):
        fix = "add a min above zero to a value that needs power, or changes_within to a counter"
        warnings.add("limits", f"no limit could show a dead unit; {fix}")
    most = len(lot) if lot else max(len(chamber.slots) for chamber in chambers.values())
    for name, limit in profile.screened.items():
        if most < limit.outliers.min_units:
            fix = f"load {limit.outliers.min_units} or more, or lower min_units"
            warnings.add(join("limits", name, "outliers"), f"no unit can fail as an outlier among only {most}; {fix}")
    ordered = {
        name
        for setup in profile.setups
        for key, rail in setup.rails.items()
        if rail.after
        for name in (key, rail.after)
    }
    for name, chamber in chambers.items() if profile.powered else ():
        for index, bank in enumerate(chamber.banks):
            shared = [rail for rail, each in bank.all_rails.items() if rail in ordered and len(each) < len(bank.slots)]
            if shared and bank.has_slot_switches and (not lot or profile.rolling or lot.keys() & bank.slots):
                warnings.add(
                    rail_key(shared[0]),
                    f"{join('chambers', name, 'banks', index)} shares {', '.join(shared)} behind its slots' switches, "
                    "so a unit that is switched on later than the others gets them at once, not in their order; "
                    "give each slot its own supply channels if the order matters",
                )
    return warnings.found
