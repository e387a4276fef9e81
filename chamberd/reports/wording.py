"""How the documents put a failure, a limit, a setting and a number into words."""

from collections.abc import Iterable

from chamberd.config.electrical import Load, Rail
from chamberd.config.profile import Profile
from chamberd.config.profile.formulas import Derived
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.mechanisms import VOLTAGE_MODELS, Mechanism
from chamberd.config.profile.parameters import ChangedParameter
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import format_duration
from chamberd.engine.outcomes import FailureKind, Verdict
from chamberd.store.records import FailureRecord, RunSummary, UnitRecord

_UNITS = {FailureKind.SHORT: "A", FailureKind.OVER_TEMPERATURE: "°C"}
"""These kinds have no limit in the profile."""


def outcome_of(run: RunSummary, unit: UnitRecord) -> str:
    """A rolling run always has units that are not done yet, and they must not read as ones that dropped out."""
    waiting = unit.verdict is Verdict.INCOMPLETE and unit.finished_at is None and not run.state.ended
    return "in test" if waiting and run.mode == "rolling" else unit.outcome


def describe_failure(failure: FailureRecord, profile: Profile) -> str:
    if failure.kind is FailureKind.FUNCTIONAL_TEST:
        return f"{failure.channel}: {failure.detail or 'failed'}"
    if failure.kind in (FailureKind.SILENT, FailureKind.STOPPED):
        return f"{failure.channel}: {failure.detail or failure.kind}"
    kind = "" if failure.kind is FailureKind.LIMIT else f", {failure.kind.replace('_', ' ')}"
    if failure.kind in _UNITS:
        return f"{failure.channel} = {failure.value:.4g} {_UNITS[failure.kind]}{kind}"
    if failure.detail:  # the value is then only the limit
        return f"{failure.channel}: {failure.detail}{kind}"
    return f"{failure.channel} = {describe_value(failure.channel, failure.value, profile)}{kind}"


def describe_value(channel: str, value: float, profile: Profile) -> str:
    """The unit of measurement may be written only in the limit of one step."""
    dimensions = (setup.limits[channel].dimension for setup in profile.setups if channel in setup.limits)
    return f"{value:g} {next(filter(None, dimensions), '')}".strip()


def describe_limit(limit: Limit) -> str:
    ends = {"at least": limit.min, "at most": limit.max}
    words = []
    if limit.min and limit.max:
        ends, words = {}, [f"{limit.low:g} to {limit.show(limit.high)}"]
    if limit.drift and limit.drift.below == limit.drift.above:
        ends |= {"drift at most": limit.drift.above}
    elif limit.drift:
        ends |= {"drift down at most": limit.drift.below, "drift up at most": limit.drift.above}
    words += [f"{name} {end.value:g} {end.dimension}".strip() for name, end in ends.items() if end]
    if limit.changes_within_s:
        words.append(f"changes within {format_duration(limit.changes_within_s)}")
    return ", ".join(words + ["outliers fail"] * (limit.outliers.action == "fail"))


def describe_rail(rail: Rail) -> str:
    delay = f"{format_duration(rail.delay_s)} " if rail.delay_s else ""
    order = f", on {delay}after {rail.after}" if rail.after else ""
    return f"{rail.voltage_v:g} V, limited to {rail.current_limit_a:g} A{order}"


def describe_load(load: Load) -> str:
    return f"{load.level.value:g} {load.level.dimension}"


def describe_change(change: ChangedParameter, profile: Profile | None = None) -> str:
    """With the profile, a choice is followed by the values that it brings."""
    choices = profile.parameters[change.name].choices if profile else {}

    def shown(value: object) -> str:
        brings = ", ".join(f"{key} {each}" for key, each in choices.get(str(value), {}).items())
        return f"{value} ({brings})" if brings else str(value)

    own = "the profile's example is" if change.required else "the profile's own value is"
    return f"{change.name} = {shown(change.value)}, where {own} {shown(change.profile_value)}"


def describe_formula(derived: Derived) -> str:
    """A formula that gives another unit than the stored one is shown with its conversion."""
    text, unit = derived.formula.text, derived.unit
    if unit.zero:
        text = f"({text}) {'−' if unit.zero > 0 else '+'} {abs(unit.zero):g}"
    if unit.scale != 1:
        text = f"({text}) × {unit.scale:g}"
    return f"{text}, in {unit.dimension}" if unit.dimension else text


def describe_changes(own: Setup, setups: Iterable[Setup]) -> str:
    """What a step's label leaves out: it has the step's voltages and loads."""
    found: dict[str, None] = {}
    for setup in setups:
        for name, rail in setup.rails.items():
            if rail.model_dump(exclude={"voltage_v"}) != own.rails[name].model_dump(exclude={"voltage_v"}):
                found[f"{name}: {describe_rail(rail)}"] = None
        for name, limit in setup.limits.items():
            if name not in own.limits or describe_limit(limit) != describe_limit(own.limits[name]):
                found[f"{name}: {describe_limit(limit)}"] = None
    return "; ".join(found)


def describe_model(mechanism: Mechanism, profile: Profile, *, own_sensor: bool) -> str:
    """The model, the use that its hours stand for, and the values that they are calculated from."""
    table, sources = mechanism.table, []
    if table.model not in VOLTAGE_MODELS:
        rise = f" plus {table.self_heating_k:g} K" if table.self_heating_k else ""
        sources.append((table.temperature or ("the unit's temperature" if own_sensor else "the coldest air")) + rise)
    if table.model == "peck":
        sources.append("the humidity")
    if table.use_voltage_v:
        sources.append(f"the voltage of {profile.rail_of(mechanism)}")
    use = f"; use at {table.use_temperature_c:g}\u00a0°C" * ("use_temperature_c" in table.model_fields_set)
    return f"{mechanism.description}{use}; calculated from {' and '.join(sources)}"


def figure(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or value != value else f"{value:,.{decimals}f}"


def share(value: float | None, decimals: int = 0) -> str:
    """Rounded down, so that what is short of 100 % never reads as 100 %."""
    return "–" if value is None else f"{int(value * 10 ** (2 + decimals) + 1e-6) / 10**decimals:,.{decimals}f} %"


def moment(stamp: str | None) -> str:
    return stamp.replace("T", " ").removesuffix("Z") if stamp else "–"
