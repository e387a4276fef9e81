"""`chamberd plan burn-in`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rich.table import Table

from chamberd.analysis.figures.plans import burn_in_figure
from chamberd.analysis.schedule import TOLERANCE_K, Schedule, fit_to_shifts, format_profile, inherit
from chamberd.analysis.wording import number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give, rows, stored_runs, write_new
from chamberd.config.parts import format_parts, read_parts
from chamberd.config.problems import quoted, refusal
from chamberd.config.profile import find_profile, load_profile, parse_profile
from chamberd.config.profile.steps import ALWAYS_ON, Power
from chamberd.config.quantities import Dimension
from chamberd.reliability.planning import COVERED_SHARE, TYPICAL_EA_EV, TYPICAL_RISE_K, BurnInPlan, plan_burn_in


@dataclass(frozen=True)
class Wish:
    measured_at_c: float
    use_c: float
    cover_h: float
    test_c: float | None
    power: Power
    shift_h: float
    soak_h: float | None


def read_wish(
    measured_at: str,
    use: str,
    cover: str | None,
    design_life: str | None,
    test: str | None,
    on: str | None,
    off: str | None,
    shift: str,
    soak: str | None,
) -> Wish:
    if cover and not design_life:
        cover_h = values.hours("--cover", cover)
    elif design_life and not cover:
        cover_h = COVERED_SHARE * values.hours("--design-life", design_life)
    else:
        raise refusal("--cover", "give either the life to cover, as --cover 220h, or --design-life 5y")
    power = ALWAYS_ON
    if on and off:
        power = Power.model_construct(on=values.hours("--on", on) * 3600, off=values.hours("--off", off) * 3600)
    elif on or off:
        raise refusal("--on", "goes with --off, as in --on 45min --off 15min")
    return Wish(
        values.quantity("--measured-at", measured_at, Dimension.TEMPERATURE, (-100, 150)),
        values.celsius("--use", use),
        cover_h,
        None if test is None else values.celsius("--test", test),
        power,
        values.hours("--shift", shift),
        None if soak is None else values.hours("--soak", soak),
    )


def _pairs(name: str, written: Sequence[str], example: str) -> dict[str, str]:
    found = {}
    for text in written:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value) or key in found:
            raise refusal(name, f"cannot use {quoted(text)}; give each name once, as in {example}")
        found[key] = value
    return found


def read_rises(
    run: str | None, sensors: Sequence[str], db: str | None, site: Path | None, simulated: bool
) -> dict[str, float]:
    """Each named part's rise above the air, in kelvin."""
    if not (run or sensors or db or site):
        return {}
    if not (run and sensors):
        raise refusal("--run", "temperatures from a stored run need both --run ID and --sensor REF=SENSOR")
    from chamberd.analysis.self_heating import measure_rises
    from chamberd.analysis.stored import check_runs

    placed = _pairs("--sensor", sensors, "D55=A1")
    with stored_runs(db, site) as database:
        check_runs(database, [run], simulated=simulated)
        rises = measure_rises(database, run, set(placed.values()))
    return {ref: round(rises[sensor], 2) for ref, sensor in placed.items()}


def read_inherited(
    target: Path | None, like: str | None, supply: str | None, current_limit: str | None, limits: Sequence[str]
) -> dict[str, Any]:
    if not target and (like or supply or current_limit or limits):
        raise refusal(
            "--write-profile", "is missing; --like, --supply, --current-limit and --limit only shape a profile"
        )
    found: dict[str, Any] = {}
    if like:
        found = inherit(load_profile(find_profile(like)))
    if powered := {key: value for key, value in (("voltage", supply), ("current_limit", current_limit)) if value}:
        found["supply"] = found.get("supply", {}) | powered
        if len(found["supply"]) < 2:
            raise refusal("--supply", "goes with --current-limit, as in --supply 24V --current-limit 5A")
    for name, span in _pairs("--limit", limits, "v5=4.75V..5.25V").items():
        low, between, high = span.partition("..")
        if not between:
            raise refusal("--limit", f"cannot use {quoted(span)}; write MIN..MAX, MIN.. or ..MAX")
        found.setdefault("limits", {})[name] = {key: end for key, end in (("min", low), ("max", high)) if end}
    if target and "limits" not in found:
        raise refusal(
            "--write-profile",
            "needs to know how units are powered and judged; add --like PROFILE, "
            "or --supply 24V --current-limit 5A --limit v5=4.75V..5.25V",
        )
    return found


def plan_assembly(
    path: Path,
    wish: Wish,
    rises: Mapping[str, float],
    top: int,
    target: Path | None,
    inherited: Mapping[str, object],
    plot: Path | None,
    as_json: bool,
) -> None:
    check_plot(plot)
    parts, remarks = read_parts(path, {ref: wish.measured_at_c + rise_k for ref, rise_k in rises.items()})
    with values.blaming(path):
        plan = plan_burn_in(parts, wish.measured_at_c, wish.use_c, wish.cover_h, wish.test_c)
    schedule = fit_to_shifts(plan, wish.power, wish.shift_h, wish.soak_h)
    warnings = [*remarks, *_warnings(plan, schedule)]
    if cold := [part.ref for part in parts if part.temperature_c < wish.measured_at_c - 1]:
        warnings.append(f"Colder than the ambient of --measured-at, so check that: {', '.join(cold[:10])}.")
    if target:
        beside = target.with_name(f"{target.stem}-parts.csv")
        soak_h = schedule.chosen.hours
        text = format_profile(plan, soak_h, wish.power, wish.measured_at_c, target.stem, beside.name, inherited)
        parse_profile(text, target, parts)
        write_new({beside: format_parts(parts), target: text})
    shown = replace(plan, contributors=plan.contributors[:top])
    more = {"schedule": schedule, "measured_rises_k": rises, "profile": target and str(target), "warnings": warnings}
    paragraphs = [
        *_describe(shown, wish, schedule),
        "\n".join(f"Measured: {ref} runs {rise_k:.1f} K above the air." for ref, rise_k in rises.items()),
        "\n".join(f"Warning: {text}" for text in warnings),
        f"Wrote {target} and its parts list." if target else "",
    ]
    give(
        vars(shown) | more,
        paragraphs,
        lambda: burn_in_figure(plan, parts, wish.measured_at_c, path.name),
        plot,
        as_json,
    )


def _warnings(plan: BurnInPlan, schedule: Schedule) -> Iterator[str]:
    if plan.max_temperature_c is None:
        yield "No part has a max_temperature_c, so nothing shows that this temperature is safe."
    elif plan.test_temperature_c + TOLERANCE_K > plan.max_temperature_c:
        yield (
            f"A chamber that varies by ±{TOLERANCE_K:g} K can heat {plan.limited_by} past its limit. "
            f"For a margin, add --test {plan.max_temperature_c - TOLERANCE_K:g}C."
        )
    if not schedule.chosen.covers:
        yield f"The chosen soak covers {number(schedule.chosen.equivalent_hours)} h of {number(plan.cover_hours)} h."


def _describe(plan: BurnInPlan, wish: Wish, schedule: Schedule) -> Iterator[str | Table]:
    if plan.max_temperature_c is not None:
        yield f"Hottest safe chamber: {plan.max_temperature_c:g} °C, limited by {plan.limited_by}."
    yield (
        f"To cover {number(plan.cover_hours)} h of use at {plan.use_temperature_c:g} °C "
        f"in a chamber at {plan.test_temperature_c:g} °C:"
    )
    basis = {
        "weighted": "each part's factor, weighted by its rate (use this)",
        "mean_factor": "the mean of the parts' factors",
        "mean_ea": f"the parts' mean of {plan.mean_ea_ev:.3g} eV, {TYPICAL_RISE_K:g} K rise",
        "typical_ea": f"{TYPICAL_EA_EV:g} eV, {TYPICAL_RISE_K:g} K rise",
    }
    yield rows(
        ("Method", ">Factor", ">Powered h", "Basis"),
        ((name, number(each.factor), number(each.hours), basis[name]) for name, each in plan.methods.items()),
    )
    yield rows(
        ("Top contributors", ">In test, °C", ">Ea, eV", ">Factor", ">Share"),
        (
            (part.ref, number(part.test_temperature_c), number(part.ea_ev), number(part.factor), percent(part.share))
            for part in plan.contributors
        ),
    )
    cycled = wish.power.cycles
    needed = f"With {wish.power}, that takes {number(schedule.needed_hours)} h at temperature."
    yield needed + " OFF time does not count. The last column shows the result if it did." * cycled
    yield rows(
        (">Soak h", ">Shifts", ">Powered h", ">Covers h", *[">If OFF counted"] * cycled, ""),
        (
            (
                *map(number, (each.hours, each.shifts, each.powered_hours, each.equivalent_hours)),
                *[number(each.if_off_counted_hours)] * cycled,
                ("enough" if each.covers else "too short") + ", chosen" * (each == schedule.chosen),
            )
            for each in schedule.lengths
        ),
    )
