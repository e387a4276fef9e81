"""`chamberd check`: what the files describe, and what a run of them would give."""

import sys
from collections.abc import Callable
from pathlib import Path

from chamberd.cli.inputs import Inputs
from chamberd.cli.output import console, print_json, table
from chamberd.cli.running.summary import explain_coverage
from chamberd.cli.setting_up.check_rig import bank_lines, coverage_caveats, heat_lines, setup_lines, setup_plan, warn_of
from chamberd.cli.setting_up.readiness import check_ready_to_serve
from chamberd.cli.setting_up.timeline import plot_timeline
from chamberd.config.problems import Problem, Problems, refusal
from chamberd.config.profile import Profile
from chamberd.config.profile.chamber_fit import unhonoured_keys
from chamberd.config.profile.released import unusable_releases
from chamberd.config.profile.steps import temperature_of
from chamberd.config.quantities import format_duration
from chamberd.config.site import Site, load_site
from chamberd.config.site.chamber import Chamber
from chamberd.engine.credit.forecast import Forecast, foresee
from chamberd.hardware.registry import DRIVERS
from chamberd.reports.conditions import conditions_of
from chamberd.reports.plan import timeline
from chamberd.reports.wording import describe_change


def _check_site(site: Site, errors: Problems) -> list[Problem]:
    errors.found += [Problem(str(site.path), *each) for each in unhonoured_keys(site, site.instruments).items()]
    errors.found += unusable_releases(site)
    if "simulation" in site.table:
        from chamberd.daemon.simulation import twin_type

        with errors.gathering():
            twin_type()(site)
    return check_ready_to_serve(site, errors)


def check_files(site_path: Path, load: Callable[[], Inputs], plot: Path | None, as_json: bool) -> None:
    errors, inputs, warnings = Problems(), None, []
    with errors.gathering():
        inputs = load()
    with errors.gathering():  # a mistake in the profile or the lot hides none of the site's
        warnings = _check_site(inputs.site if inputs else load_site(site_path, DRIVERS), errors)
    if inputs and inputs.profile:
        warnings += warn_of(inputs.profile, {name: inputs.site.chambers[name] for name in inputs.chambers}, inputs.lot)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    errors.raise_any()
    assert inputs is not None
    site, profile = inputs.site, inputs.profile
    chambers = {name: site.chambers[name] for name in inputs.chambers}
    first = chambers[inputs.chambers[0]]
    from_c = _start_c(first, profile)
    if plot:
        if not profile:
            raise refusal("--plot", "draws a profile; name one")
        plot_timeline(profile, from_c, plot, controlled=first.controller is not None)
    if as_json:
        plan = profile and _plan(profile, from_c)
        listed = [
            {
                "name": name,
                "slots": len(each.slots),
                "instruments": each.instruments,
                "controller": each.controller,
                "heater": each.heater and str(each.heater),
            }
            for name, each in chambers.items()
        ]
        found: dict[str, object] = {"errors": [], "warnings": warnings, "notes": inputs.notes}
        found |= {"lot_number": inputs.papers.lot_number, "work_order": inputs.papers.work_order}
        print_json({"site": site.name, "chambers": listed, "profile": plan, "lot": inputs.lot, **found})
        return
    out = console()
    out.print(f"Site: {site.name}", style="bold")
    for name, each in chambers.items():
        out.print(
            f"  {name}: {len(each.slots)} slots, measured every {format_duration(each.scan_s)}, "
            f"trips above {each.max_temperature_c:g} °C; uses {', '.join(each.instruments)}"
        )
        for line in (*heat_lines(each), *bank_lines(each)):
            out.print(f"    {line}")
    if inputs.lot:
        out.print(f"Lot: {len(inputs.lot)} units", style="bold")
        for name, text in {"lot number": inputs.papers.lot_number, "work order": inputs.papers.work_order}.items():
            if text:
                out.print(f"  {name}: {text}")
    if profile:
        _print_plan(profile, first, from_c)
    verdict = "No errors found, but see the warnings." if warnings else "No problems found."
    verdict += " See the notes on how the files were read." * bool(inputs.notes)
    out.print(verdict + (f" The plot is in {plot}." if plot else ""))


def _start_c(chamber: Chamber, profile: Profile | None) -> float:
    """A unit of a rolling run meets a chamber that is hot already, and nobody knows how fast a room warms."""
    if profile and (profile.rolling or chamber.controller is None):
        return temperature_of(profile.stages[0], chamber.safe_temperature_c)
    return chamber.safe_temperature_c


def _plan(profile: Profile, from_c: float) -> dict[str, object]:
    total = foresee(profile, from_c)
    return {
        "name": profile.name,
        "parameters": profile.values,
        "mode": "rolling" if profile.rolling else "batch",
        "changed_parameters": profile.changed_parameters,
        "conditions": conditions_of(profile),
        **setup_plan(profile),
        "timeline": list(timeline(profile, Forecast.start(profile, from_c), profile.steps)),
        "duration_hours": total.duration_s / 3600,
        "powered_hours": total.powered_s / 3600,
        "equivalent_hours": total.equivalent_h if profile.coverage else None,
        "target_hours": profile.target_hours,
        "mechanisms": [
            {
                "name": each.name,
                "model": each.table.model,
                "equivalent_hours": total.count(row).hours,
                "target_hours": each.target_hours,
                "estimated_from_air": each.table.temperature is not None,
            }
            for row, each in enumerate(profile.mechanisms)
        ],
    }


def _print_plan(profile: Profile, chamber: Chamber, from_c: float) -> None:
    out, total = console(), foresee(profile, from_c)
    out.print(f"Profile: {profile.name}", style="bold")
    if profile.values:
        out.print("  with " + ", ".join(f"{name} = {value}" for name, value in profile.values.items()))
    for change in profile.changed_parameters:
        out.print(f"  changed: {describe_change(change, profile)}")
    for text in setup_lines(profile):
        out.print(f"  {text}")
    rows = table(">Starts", "Step", ">Lasts", ">Equivalent")
    for line in timeline(profile, Forecast.start(profile, from_c), profile.steps):
        lasts = format_duration(line.hours * 3600) if line.hours else ""
        earns = f"{line.equivalent_hours:.1f} h" if line.equivalent_hours else ""
        rows.add_row(format_duration(line.start_hours * 3600), "  " * line.depth + line.step, lasts, earns)
    out.print(rows)
    duration = format_duration(total.duration_s)
    if profile.rolling:
        out.print(f"\nRolling run: each unit takes {duration} from when it is loaded, plus any time out of band.")
    elif chamber.controller is None:
        out.print(f"\nDuration: {duration} with the air in its band, plus the time that the room needs to get there.")
    else:
        out.print(f"\nDuration: {duration} from {from_c:g} °C, plus any wait for the temperature.")
    for text in explain_coverage(profile, total.counts[:, 0].tolist(), total.powered_s / 3600, "Expected coverage"):
        out.print(text)
    for text in coverage_caveats(profile):
        out.print(f"  {text}")
