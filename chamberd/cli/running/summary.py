"""The closing summary of a run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from rich.console import Console

from chamberd.cli.output import console, table
from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.credit.forecast import factors, main_soak, time_to_earn
from chamberd.engine.outcomes import Verdict
from chamberd.engine.state import PASSED
from chamberd.reports.wording import describe_change, describe_failure, share
from chamberd.store.records import ObservationRecord, RunRecord, UnitRecord


def explain_coverage(
    profile: Profile, hours: Sequence[float], powered_h: float, title: str, *, advise: bool = True
) -> Iterator[str]:
    """`hours` are the equivalent hours by each of the profile's mechanisms."""
    for mechanism, equivalent_h in zip(profile.mechanisms, hours, strict=True):
        coverage, target_h = mechanism.table, mechanism.target_hours
        name = f", {mechanism.name}" * (len(hours) > 1)
        use = f" at {coverage.use_temperature_c:g} °C" * ("use_temperature_c" in coverage.model_fields_set)
        part = f", {share(equivalent_h / target_h).replace(' ', '')} of the {target_h:g} h target" if target_h else ""
        yield f"{title}{name}: {equivalent_h:.1f} equivalent hours{use}{part}."
        model = mechanism.description
        if mechanism.cyclic:
            cycles = equivalent_h * 3600 / coverage.use_cycle_s
            yield f"  That is {cycles:.1f} cycles of {coverage.use_swing_k:g} K ({model})."
        elif coverage.off_time != "none":
            yield f'  That is from {powered_h:.4g} powered hours, and off_time "{coverage.off_time}" ({model}).'
        elif powered_h:
            yield f"  That is {powered_h:.4g} powered hours × a factor of {equivalent_h / powered_h:.2f} ({model})."
        if not (advise and target_h and equivalent_h < target_h * (1 - 1e-9)):
            continue
        short = f"  The profile is too short for its target, by {target_h - equivalent_h:.1f} h."
        if (found := main_soak(profile, mechanism)) is None:
            yield short
            continue
        soak, at_c = found
        more_s = time_to_earn(soak, *factors(profile, mechanism, soak, at_c, at_c), target_h - equivalent_h)
        yield f"{short} Soak about {format_duration(more_s)} longer at {at_c:g} °C" + (
            "." if soak.until else ', or add until = "coverage".'
        )
        if soak.power.cycles and coverage.off_time == "none":
            claimed_h = equivalent_h / soak.power.duty
            yield f"  OFF time does not count. If it did, the result would be {claimed_h:.1f} h."


def print_summary(
    run: RunRecord, profile: Profile, observations: Sequence[ObservationRecord], remarks: Sequence[str], *, stderr: bool
) -> None:
    out = console(stderr=stderr)
    kind = "Simulated run" if run.simulated else "Run"
    out.print(f"\n{kind} {run.state} after {format_duration(run.elapsed_hours * 3600)}: {run.profile}", style="bold")
    if run.reason:
        out.print(run.reason)
    cycles = "" if run.cycles_completed is None else f", {run.cycles_completed} cycles completed"
    out.print(f"Chamber {run.chamber}, run {run.id}{cycles}")
    for name, text in {"Lot number": run.lot_number, "Work order": run.work_order}.items():
        if text:
            out.print(f"{name}: {text}")
    for change in run.changed_parameters:
        out.print(f"Changed from the profile: {describe_change(change, profile)}.", style="yellow")
    counts = Counter(dict.fromkeys(map(str, Verdict), 0))
    counts.update(unit.outcome for unit in run.units)
    out.print(f"\n{run.units_total} units: " + ", ".join(f"{n} {each}" for each, n in counts.items()), style="bold")
    rows = table("Slot", "Serial", "Failure", ">Last good (h)", ">First bad (h)", ">Cycle", ">°C")
    for unit in sorted(run.units, key=lambda unit: unit.powered_hours):
        if failure := unit.failure:
            times = f"{failure.last_good_hours:.4f}", f"{failure.first_bad_hours:.4f}"
            at_c = "" if failure.temperature_c is None else f"{failure.temperature_c:.1f}"
            rows.add_row(unit.slot, unit.serial, describe_failure(failure, profile), *times, str(failure.cycle), at_c)
    if rows.row_count:
        out.print(rows)
        out.print("Times are each unit's own powered hours.")
    survivors = [unit for unit in run.units if not unit.failure]
    _print_reasons(out, survivors)
    if shaky := [f"{unit.slot} ({unit.intermittents})" for unit in survivors if unit.intermittents]:
        out.print(f"Intermittents, too short to fail the unit: {listed(shaky, 30)}.")
    _print_observations(out, observations)
    if survivors and run.mechanisms:
        least = min(survivors, key=lambda unit: unit.equivalent_hours or 0.0)
        hours = [each["equivalent_hours"] or 0.0 for each in run.mechanisms]
        whole = least.verdict is Verdict.PASSED and not remarks
        lines = explain_coverage(
            profile, hours, least.powered_hours, "Lowest coverage of a unit that did not fail", advise=whole
        )
        out.print("", *lines, *remarks, sep="\n")


def _print_reasons(out: Console, units: Sequence[UnitRecord]) -> None:
    """Of every verdict but a plain pass."""
    alike: dict[tuple[str, str], list[str]] = {}
    for unit in units:
        if unit.reason and unit.reason != PASSED:
            alike.setdefault((unit.outcome.capitalize() + ", suspect" * unit.suspect, unit.reason), []).append(
                unit.slot
            )
    for (outcome, reason), slots in alike.items():
        out.print(f"{outcome}: {listed(slots, 30)}. {reason}")


def _print_observations(out: Console, observations: Sequence[ObservationRecord]) -> None:
    readpoints: dict[tuple[str, str], list[float]] = {}
    limits: dict[tuple[str, float | None, str], list[str]] = {}
    grid: dict[float, dict[float, list[bool]]] = {}
    for each in observations:
        if each.kind == "readpoint" and each.value is not None:
            readpoints.setdefault((each.label, each.channel or ""), []).append(each.value)
        elif each.kind == "operating_limit":
            limits.setdefault((each.label, each.value, each.detail or ""), []).append(each.slot)
        elif each.kind == "sweep":
            grid.setdefault(each.value or 0.0, {}).setdefault(each.voltage_v or 0.0, []).append(each.passed)
    tables = [table("Readpoint", "Channel", ">Units", ">Least", ">Median", ">Greatest")]
    for names, values in readpoints.items():
        values.sort()
        tables[0].add_row(*names, *(f"{each:g}" for each in (len(values), values[0], median(values), values[-1])))
    tables.append(table("Step stress", ">Worked to", "Then", "Slots"))
    for (side, limit_c, detail), slots in sorted(limits.items(), key=lambda item: (item[0][0], item[0][1] or 0.0)):
        tables[1].add_row(side, "never" if limit_c is None else f"{limit_c:g} °C", detail, listed(slots, 8))
    voltages = sorted({volts for row in grid.values() for volts in row})
    tables.append(table(">Units that work", *(f">{volts:g} V" if volts else ">" for volts in voltages)))
    for at_c, row in grid.items():
        tables[2].add_row(f"{at_c:g} °C", *(f"{sum(row[v])} of {len(row[v])}" if v in row else "" for v in voltages))
    for rows in tables:
        if rows.row_count:
            out.print("", rows)
