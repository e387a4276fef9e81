"""`chamberd predict`."""

import shlex
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from rich.table import Table

from chamberd.analysis.figures.plans import prediction_figure
from chamberd.analysis.prediction.forecast import Forecast, Line, Request, predict_file
from chamberd.analysis.prediction.parts_list import as_parts
from chamberd.analysis.wording import number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give, rows, write_new
from chamberd.config.parts import format_parts
from chamberd.config.parts.components import load_mission
from chamberd.config.problems import refusal
from chamberd.reliability.prediction.environment import ENVIRONMENTS
from chamberd.reliability.prediction.worksheet import FIT_PER_MILLION_HOURS

_RATE_UNITS = {"fit": 1.0, "per-million-hours": FIT_PER_MILLION_HOURS}


def read_request(
    method: str,
    environment: str | None,
    ambient: str | None,
    time: str | None,
    mission: Path | None,
    rate_unit: str | None,
) -> Request:
    codes = {code: code for code in ENVIRONMENTS}
    phases, notes = load_mission(mission) if mission else ([], [])
    return Request(
        by_count=values.choice("--method", method, {"stress": False, "count": True}),
        environment=None if environment is None else values.choice("--environment", environment, codes),
        ambient_c=None if ambient is None else values.celsius("--ambient", ambient),
        hours=None if time is None else values.hours("--time", time),
        mission=phases,
        notes=notes,
        rate_unit_fit=None if rate_unit is None else values.choice("--rate-unit", rate_unit, _RATE_UNITS),
    )


def predict_rates(path: Path, request: Request, target: Path | None, plot: Path | None, as_json: bool) -> None:
    check_plot(plot)
    forecast, next_step = predict_file(path, request), ""
    if target:
        if (ambient_c := request.ambient_c) is None:
            raise refusal(
                "--write-parts", "needs --ambient, the air temperature at which the parts' temperatures apply"
            )
        write_new({target: format_parts(as_parts(forecast, ambient_c))})
        next_step = (
            f"Wrote {target}. Next: chamberd plan burn-in {shlex.quote(str(target))} "
            f"--measured-at {ambient_c:g}C --use {ambient_c:g}C --design-life 5y"
        )
    system = forecast.system
    mean_h = system.mean_life_hours()
    reliability = float(system.reliability(request.hours)) if request.hours else None
    missing = "; ".join(each.ref for each in forecast.not_modelled)
    scope = f"All parts but {missing}" if missing else "All parts"
    summary = [
        f"{scope}: {number(system.fit, 5)} FIT ({number(system.fit / FIT_PER_MILLION_HOURS, 5)} per million hours)."
    ]
    if mean_h is not None:
        kind = "MTBF" if system.has_constant_rate else "Mean life with redundancy and wear-out, without repair"
        summary.append(f"{kind}: {number(mean_h)} h.")
    if reliability is not None:
        summary.append(f"Reliability after {number(request.hours)} h: {percent(reliability)}.")
    document = {
        "fit": system.fit,
        "per_million_hours": system.fit / FIT_PER_MILLION_HOURS,
        "mtbf_hours": mean_h if system.has_constant_rate else None,
        "mean_life_hours": mean_h,
        "hours": request.hours,
        "reliability": reliability,
        "environment": request.environment,
        "parts": [_entry(line) for line in forecast.lines],
        "complete": not missing,
        "left_out": forecast.left_out,
        "warnings": forecast.notes,
    }
    notes = "\n".join(f"Note: {text}" for text in forecast.notes)
    paragraphs = chain(_tables(forecast), ("\n".join(summary), notes, next_step))
    give(document, paragraphs, lambda: prediction_figure(forecast), plot, as_json)


def _entry(line: Line) -> dict[str, object]:
    block = line.block
    placed = {"ref": line.ref, "quantity": block.quantity, "group": block.group, "branch": block.branch}
    factors = {each.name: {"value": each.value, "basis": each.basis} for each in line.prediction.factors}
    return placed | vars(line.prediction) | {"factors": factors, "assumed": line.assumed or None}


def _tables(forecast: Forecast) -> Iterator[str | Table]:
    for line in forecast.lines:
        if (found := line.prediction).formula:
            factors = (f"  {each.name:<11}{number(each.value):>10}  {each.basis}" for each in found.factors)
            readings = (f"  {text}" for text in (line.assumed, found.read_as) if text)
            yield "\n".join((f"{line.ref}: {found.formula}", *readings, *factors))
    total = forecast.system.fit or 1.0

    def cells(line: Line) -> tuple[str, ...]:
        block, found = line.block, line.prediction
        fit = block.fit * block.quantity
        remarks = [found.model, "wears out" * bool(block.wear_out), f"redundant in {block.group}" * bool(block.group)]
        remarks.append("kind assumed" * bool(line.assumed))
        amounts = map(number, (block.quantity, block.fit, fit))
        return line.ref, *amounts, percent(fit / total), ", ".join(filter(None, remarks))

    yield rows(("Ref", ">Quantity", ">FIT each", ">FIT", ">Share", "Source"), map(cells, forecast.lines))
