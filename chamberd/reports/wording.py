"""How the documents put a failure, a limit and a number into words."""

from chamberd.config.limits import Limit
from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.engine.outcomes import FailureKind
from chamberd.store.records import FailureRecord

_UNITS = {FailureKind.SHORT: "A", FailureKind.OVER_TEMPERATURE: "°C"}
"""These kinds have no limit in the profile."""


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
    return ", ".join(words)


def figure(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or value != value else f"{value:,.{decimals}f}"


def share(value: float | None, decimals: int = 0) -> str:
    """Rounded down, so that what is short of 100 % never reads as 100 %."""
    return "–" if value is None else f"{int(value * 10 ** (2 + decimals) + 1e-6) / 10**decimals:,.{decimals}f} %"


def moment(stamp: str | None) -> str:
    return stamp.replace("T", " ").removesuffix("Z") if stamp else "–"
