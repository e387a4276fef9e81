"""`chamberd check`: what the files describe, and what a run of them would give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from chamberd.cli.inputs import load_inputs
from chamberd.cli.output import console, print_json, table
from chamberd.cli.summary import explain_coverage
from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.steps import Repeat, Step, describe
from chamberd.engine.outlook import Outlook, look_ahead


@dataclass(frozen=True)
class Line:
    depth: int
    step: str
    start_hours: float
    hours: float
    equivalent_hours: float


def timeline(profile: Profile, before: Outlook, steps: Sequence[Step], depth: int = 0) -> Iterator[Line]:
    """A repeat's own line has its totals; the lines under it are its first pass."""
    for step in steps:
        after = look_ahead(profile, before, [step])
        text = f"repeat {step.times} times" if isinstance(step, Repeat) else describe(step, after.temperature_c)
        length_h = (after.duration_s - before.duration_s) / 3600
        yield Line(depth, text, before.duration_s / 3600, length_h, after.equivalent_h - before.equivalent_h)
        if isinstance(step, Repeat):
            yield from timeline(profile, before, step.steps, depth + 1)
        before = after


def check_files(
    site_path: Path, profile_name: str | None, lot_path: Path | None, chamber: str | None, as_json: bool
) -> None:
    inputs = load_inputs(site_path, profile_name, lot_path, chamber)
    site, profile = inputs.site, inputs.profile
    if "simulation" in site.table:
        from chamberd.daemon.simulation import twin_type

        twin_type()(site)
    chambers = {name: site.chambers[name] for name in inputs.chambers}
    start = Outlook(chambers[inputs.chambers[0]].safe_temperature_c)
    total = look_ahead(profile, start) if profile else start
    lines = list(timeline(profile, start, profile.steps)) if profile else []
    if as_json:
        plan = profile and {
            "name": profile.name,
            "timeline": lines,
            "duration_hours": total.duration_s / 3600,
            "powered_hours": total.powered_s / 3600,
            "equivalent_hours": total.equivalent_h if profile.coverage else None,
            "target_hours": profile.target_hours,
        }
        listed = [
            {"name": name, "slots": len(each.slots), "instruments": each.instruments} for name, each in chambers.items()
        ]
        print_json({"site": site.name, "chambers": listed, "profile": plan, "lot": inputs.lot, "errors": []})
        return
    out = console()
    out.print(f"Site: {site.name}", style="bold")
    for name, each in chambers.items():
        out.print(
            f"  {name}: {len(each.slots)} slots, scanned every {format_duration(each.scan_s)}, "
            f"trips above {each.max_temperature_c:g} °C; uses {', '.join(each.instruments)}"
        )
    if inputs.lot:
        out.print(f"Lot: {len(inputs.lot)} units", style="bold")
    if profile:
        out.print(f"Profile: {profile.name}", style="bold")
        rows = table(">Starts", "Step", ">Lasts", ">Equivalent")
        for line in lines:
            earns = f"{line.equivalent_hours:.1f} h" if line.equivalent_hours else ""
            rows.add_row(
                format_duration(line.start_hours * 3600),
                "  " * line.depth + line.step,
                format_duration(line.hours * 3600),
                earns,
            )
        out.print(rows)
        out.print(
            f"\nDuration: {format_duration(total.duration_s)} from {start.temperature_c:g} °C, "
            "plus any wait for the temperature."
        )
        for text in explain_coverage(profile, total.equivalent_h, total.powered_s / 3600, "Expected coverage"):
            out.print(text)
    out.print("No problems found.")
