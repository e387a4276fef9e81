"""What `chamberd analyze` prints: a JSON document, or sentences and tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rich.table import Table

from chamberd.analysis.modes import Mode, Modes
from chamberd.analysis.study import Level, LifeInUse, Study
from chamberd.analysis.wording import counted, describe_conditions, number, percent
from chamberd.cli.reliability.answer import rows
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.fitting import LifeFit, Model
from chamberd.reliability.life_data import LifeData

_TIMES = {"b1": "1% failed (B1)", "b10": "10% failed (B10)", "median": "Median", "scale": "Scale", "mean": "Mean"}
_CURVE = ("time", "at_risk", "failures", "reliability", "lower", "upper")


@dataclass(frozen=True)
class Loaded:
    """`all_units` also counts those that are not in `data` because they had no time."""

    data: LifeData
    name: str
    time_unit: str | None
    notes: Sequence[str]
    dead_on_arrival: int
    all_units: int
    runs: Sequence[str] = ()
    simulated: bool = False


def document(study: Study, modes: Modes | None, loaded: Loaded) -> dict[str, object]:
    return {
        "stresses": study.question.stresses,
        "simulated": loaded.simulated,
        "runs": loaded.runs,
        "time_unit": loaded.time_unit,
        "units": study.data.units,
        "failures": study.data.failures,
        "dead_on_arrival": loaded.dead_on_arrival,
        "dead_on_arrival_share": loaded.dead_on_arrival / loaded.all_units,
        "confidence": study.question.confidence,
        **_fit(study.fit, study.parameters),
        "life": study.life,
        "assumption": study.assumption,
        "bartlett": study.bartlett,
        "constant_rate": study.constant_rate,
        "common_shape": study.common_shape,
        "other_voltage_model": study.rival,
        "modes": [_mode(mode) for mode in modes.each] if modes else [],
        "all_modes": modes
        and {"life": modes.life, "least_hazard_time": modes.least_hazard_time, "assumption": modes.assumption},
        "warnings": [*loaded.notes, *_warnings(study, modes)],
        "kaplan_meier": [_curve(level) for level in study.levels],
    }


def _fit(fit: LifeFit | None, parameters: Mapping[str, Estimate]) -> dict[str, object]:
    return {
        "model": fit and fit.model,
        "log_likelihood": fit and fit.log_likelihood,
        "aic": fit and fit.aic,
        "parameters": fit.parameters if fit else {},
        "standard_errors": fit.standard_errors if fit else {},
        "bounds": {name: [each.lower, each.upper] for name, each in parameters.items()},
    }


def _mode(mode: Mode) -> dict[str, object]:
    counts = {"failures": mode.data.failures, "share": mode.share, "share_alone": mode.share_alone}
    return {"mode": mode.name, **counts, **_fit(mode.fit, mode.parameters), "life": mode.life}


def _curve(level: Level) -> dict[str, object]:
    columns = {name: [None if math.isnan(x) else x for x in getattr(level.curve, name).tolist()] for name in _CURVE}
    method = "likelihood-ratio" if level.curve.overlap else "greenwood"
    return {"conditions": level.conditions, **columns, "bounds_by": method}


def _warnings(study: Study, modes: Modes | None) -> tuple[str, ...]:
    return (*study.warnings, *(modes.warnings if modes else ()))


def describe(study: Study, modes: Modes | None, loaded: Loaded) -> Iterator[str | Table]:
    data, fit, level = study.data, study.fit, percent(study.question.confidence)
    lots = f" in {counted(len(loaded.runs), 'run')}" if loaded.runs else ""
    yield (
        f"{loaded.name}: {counted(data.units, 'unit')}{lots}, {counted(data.failures, 'failure')}. "
        f"Times are in {loaded.time_unit or 'the unit of the file'}."
    )
    if dead := loaded.dead_on_arrival:
        yield (
            f"Dead on arrival: {dead:,} of all {loaded.all_units:,} units, or {percent(dead / loaded.all_units)}. "
            "They are left out of the other figures, which apply to units that work at the start."
        )
    if fit:
        terms = "".join(f" + {stress}" for stress in study.question.stresses)
        yield (
            f"Model{', ignoring the modes' * bool(modes)}: {fit.model}{terms}. "
            f"Log-likelihood {fit.log_likelihood:.4f}, AIC {fit.aic:.2f}.\n"
            f"Bounds are two-sided at {level}, by likelihood ratio."
        )
        yield _parameter_table(fit, study.parameters)
    yield study.assumption or ""
    yield (
        _life_table(study.life, fit, "ignoring the modes" * bool(modes))
        if study.life
        else "For life in use, add --use."
    )
    if (rival := study.rival) and rival.plausible:
        yield f"With {rival.stress} as the voltage model, the log-likelihood is {rival.log_likelihood:.4f}."
        yield _life_table(rival.life, fit, f"by {rival.stress}") if rival.life else ""
    yield "\n".join(_checks(study))
    if modes:
        yield from _describe_modes(modes)
    notes = [*(f"Note: {text}" for text in loaded.notes), *(f"Warning: {text}" for text in _warnings(study, modes))]
    yield "\n".join(notes)


def _describe_modes(modes: Modes) -> Iterator[str | Table]:
    yield modes.assumption
    for mode in modes.each:
        lines = [f"Mode {mode.name}: {counted(mode.data.failures, 'failure')}."]
        if mode.share is not None:
            share, alone = percent(mode.share), percent(mode.share_alone)
            lines.append(f"{share} of the units fail by this mode, and {alone} would without the other modes.")
        if mode.fit:
            lines.append(f"Model: {mode.fit.model}. Log-likelihood {mode.fit.log_likelihood:.4f}.")
        yield " ".join(lines)
        yield _parameter_table(mode.fit, mode.parameters) if mode.fit else ""
        yield _life_table(mode.life, mode.fit, f"{mode.name} alone") if mode.life else ""
    if life := modes.life:
        times = [(_TIMES[name], number(each.value, 5) if each.value else "never") for name, each in life.times.items()]
        headings = _title("Life", life, "all modes together"), ">Estimate", ">Lower", ">Upper"
        yield rows(headings, [*times, *_lines(life, weak=False)[len(times) :]])


def _parameter_table(fit: LifeFit, parameters: Mapping[str, Estimate]) -> Table:
    errors = fit.standard_errors
    return rows(
        ("Parameter", ">Estimate", ">Lower", ">Upper", ">Std. error"),
        ((name, *_cells(each), number(errors[name], 3)) for name, each in parameters.items()),
    )


def _cells(found: Estimate) -> tuple[str, ...]:
    return tuple(number(value, 5) for value in (found.value, found.lower, found.upper))


def _title(start: str, life: LifeInUse, end: str) -> str:
    where = describe_conditions(life.conditions), f"times {life.factor:g}" if life.factor != 1 else ""
    return ", ".join(filter(None, (start, *where, end)))


def _lines(life: LifeInUse, *, weak: bool) -> list[tuple[str, ...]]:
    lines = [(_TIMES[name], *_cells(each)) for name, each in life.times.items()]
    return lines + [
        (f"Reliability{' of all' * weak} at {number(at.time)}", *_cells(at.reliability)) for at in life.survival
    ]


def _life_table(life: LifeInUse, fit: LifeFit | None, remark: str) -> Table:
    weak = fit is not None and fit.model.has_weak_share
    title, lines = _title("Life of the weak units" if weak else "Life", life, remark), _lines(life, weak=weak)
    if fit:
        return rows((title, ">Estimate", ">Lower", ">Upper"), lines)
    return rows((title, ">At least"), ((line[0], line[2]) for line in lines))


def _checks(study: Study) -> Iterator[str]:
    def verdict(rejected: bool) -> str:
        return "rejected" if rejected else "not rejected"

    if test := study.bartlett:
        yield (
            f"Bartlett's test: {test.statistic:.3f} against {test.lower:.3f} to {test.upper:.3f}; a constant rate is "
            f"{verdict(test.rejected)}." + " It leaves out the survivors." * (study.data.failures < study.data.units)
        )
    if ratio := study.constant_rate:
        yield f"Weibull against exponential: p = {ratio.p_value:.2g}; a constant rate is {verdict(ratio.rejected)}."
    if common := study.common_shape:
        yield f"A common shape at all stress levels: p = {common.p_value:.2g}, {verdict(common.rejected)}."
        for each in common.levels:
            shape = f"sigma {each.sigma:.3g}" if study.question.model is Model.LOGNORMAL else f"shape {each.shape:.3g}"
            yield f"  {describe_conditions(each.conditions)}: {shape}, from {counted(each.failures, 'failure')}"
    elif study.fit and study.fit.variables:
        yield "A common shape was not checked: that needs no weak share, and 2 to 50 levels that can be fitted."
