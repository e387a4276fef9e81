"""The closing summary of a run."""

from collections import Counter
from collections.abc import Iterator

from chamberd.cli.output import console, table
from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.outlook import factors, main_soak, time_to_earn
from chamberd.engine.state import FailureKind, Status, Verdict
from chamberd.store.records import RunRecord


def explain_coverage(
    profile: Profile, equivalent_h: float, powered_h: float, title: str, *, advise: bool = True
) -> Iterator[str]:
    if (coverage := profile.coverage) is None:
        return
    target_h = profile.target_hours
    share = f", {equivalent_h / target_h:.0%} of the {target_h:g} h target" if target_h else ""
    yield f"{title}: {equivalent_h:.1f} equivalent hours at {coverage.use_temperature_c:g} °C{share}."
    model = "the parts list, weighted by failure rate" if profile.parts else f"Arrhenius, {coverage.ea_ev:g} eV"
    if powered_h and coverage.off_time == "none":
        yield f"  That is {powered_h:.4g} powered hours × a factor of {equivalent_h / powered_h:.2f} ({model})."
    elif powered_h:
        yield f'  That is from {powered_h:.4g} powered hours, and unpowered time as "{coverage.off_time}" ({model}).'
    if not (advise and target_h and equivalent_h < target_h * (1 - 1e-9) and (found := main_soak(profile))):
        return
    soak, temperature_c = found
    on, off = factors(profile, temperature_c, temperature_c)
    more_s = time_to_earn(soak, on, off, target_h - equivalent_h)
    yield (
        f"  The profile is too short for its target, by {target_h - equivalent_h:.1f} h. "
        f'Soak about {format_duration(more_s)} longer at {temperature_c:g} °C, or add until = "coverage".'
    )
    if soak.power.cycles and coverage.off_time == "none":
        claimed_h = equivalent_h / soak.power.duty
        yield f"  OFF time earns nothing. Counting it as powered would claim {claimed_h:.1f} h."


def print_summary(run: RunRecord, profile: Profile, *, stderr: bool) -> None:
    out = console(stderr=stderr)
    kind = "Simulated run" if run.simulated else "Run"
    out.print(f"\n{kind} {run.state} after {format_duration(run.elapsed_hours * 3600)}: {run.profile}", style="bold")
    if run.reason:
        out.print(run.reason)
    out.print(f"Chamber {run.chamber}, run {run.id}")
    verdicts = Counter(unit.verdict for unit in run.units)
    out.print(
        f"\n{run.units_total} units: " + ", ".join(f"{verdicts[verdict]} {verdict}" for verdict in Verdict),
        style="bold",
    )
    rows = table("Slot", "Serial", "Failure", ">Last good (h)", ">First bad (h)", ">Cycle", ">°C")
    for unit in sorted(run.units, key=lambda unit: unit.powered_hours):
        if failure := unit.failure:
            reading = f"{failure.channel} = {failure.value:g} {profile.limits[failure.channel].dimension}"
            rows.add_row(
                unit.slot,
                unit.serial,
                reading + ("" if failure.kind is FailureKind.LIMIT else f", {failure.kind.replace('_', ' ')}"),
                f"{failure.last_good_hours:.4f}",
                f"{failure.first_bad_hours:.4f}",
                str(failure.cycle),
                "" if failure.temperature_c is None else f"{failure.temperature_c:.1f}",
            )
    if rows.row_count:
        out.print(rows)
        out.print("Times are each unit's own powered hours.")
    survivors = [unit for unit in run.units if not unit.failure]
    if run.state is Status.COMPLETED and (
        short := [unit.slot for unit in survivors if unit.verdict is Verdict.INCOMPLETE]
    ):
        out.print(f"Did not get the whole stress: {listed(short, 30)}.")
    if shaky := [f"{unit.slot} ({unit.intermittents})" for unit in survivors if unit.intermittents]:
        out.print(f"Had dropouts too short to fail: {listed(shaky, 30)}.")
    if survivors and run.equivalent_hours is not None:
        least = min(survivors, key=lambda unit: unit.equivalent_hours or 0.0)
        out.print()
        title, whole = "Coverage of the least covered survivor", least.verdict is Verdict.PASSED
        for text in explain_coverage(profile, run.equivalent_hours, least.powered_hours, title, advise=whole):
            out.print(text)
