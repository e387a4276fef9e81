"""`chamberd analyze`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rich.table import Table

from chamberd.analysis.study import Level, LifeInUse, Question, Study, study_life
from chamberd.analysis.wording import counted, describe_conditions, number, percent
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import check_plot, give, rows, stored_runs
from chamberd.config.life import load_life_data
from chamberd.config.problems import quoted, refusal
from chamberd.config.quantities import Dimension, parse_quantity
from chamberd.reliability.bounds import Estimate
from chamberd.reliability.fitting import Model
from chamberd.reliability.life_data import LifeData, Variable
from chamberd.reliability.stress import Stress, terms_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VARIABLES = {
    Dimension.TEMPERATURE: (Variable.TEMPERATURE, None),
    Dimension.VOLTAGE: (Variable.VOLTAGE, None),
    Dimension.PERCENT: (Variable.HUMIDITY, (1.0, 100.0)),
}
_TIMES = {"b1": "1% failed (B1)", "b10": "10% failed (B10)", "median": "Median", "scale": "Scale", "mean": "Mean"}


@dataclass(frozen=True)
class Source:
    file: Path | None
    db: str | None
    site: Path | None
    product: str | None
    runs: Sequence[str]
    simulated: bool


@dataclass(frozen=True)
class _Loaded:
    data: LifeData
    name: str
    time_unit: str | None
    notes: Sequence[str]
    runs: Sequence[str] = ()


def read_question(
    model: str,
    stresses: Sequence[str],
    use: Sequence[str],
    factor: str,
    times: Sequence[str],
    shape: str | None,
    confidence: str,
) -> Question:
    chosen = values.choice("--model", model, {each.value: each for each in Model})
    terms = tuple(values.choice("--stress", name, {each.value: each for each in Stress}) for name in stresses)
    with values.blaming("--stress"):
        needed = [term.variable for term in terms_of(terms)]
    conditions = dict(map(_condition, use))
    if (use or (times and needed)) and (len(use) != len(needed) or conditions.keys() != set(needed)):
        wanted = f"give one value each for {', '.join(needed)}" if needed else "add --stress, or use --factor"
        raise refusal("--use", f"does not match the stress terms; {wanted}")
    acceleration = values.plain("--factor", factor)
    if terms and acceleration != 1:
        raise refusal("--factor", "cannot go with --stress, which estimates the acceleration; give --use instead")
    if shape and chosen not in (Model.WEIBULL, Model.WEIBULL_LFP):
        raise refusal("--shape", "is that of a Weibull life; use --model weibull or weibull-lfp")
    return Question(
        chosen,
        terms,
        conditions,
        acceleration,
        tuple(map(_time, times)),
        None if shape is None else values.plain("--shape", shape, 0.05, 100),
        values.confidence(confidence),
    )


def _time(written: str) -> float:
    if written[-1:].isalpha():
        raise refusal("--at", f"cannot use {quoted(written)}; write a bare number, in the unit of the data's times")
    return values.plain("--at", written)


def _condition(written: str) -> tuple[Variable, float]:
    with values.blaming("--use"):
        dimension = parse_quantity(written).dimension
    if dimension not in _VARIABLES:
        raise refusal("--use", f"cannot use {quoted(written)}; write a stress with its unit: 55C, 12V or 40%")
    variable, within = _VARIABLES[dimension]
    return variable, values.quantity("--use", written, dimension, within)


def _load(source: Source, question: Question) -> _Loaded:
    if bool(source.file) == any((source.db, source.site, source.product, source.runs, source.simulated)):
        raise refusal("analyze", "give either a FILE of life data, or stored runs with --db or --site")
    if source.file:
        data, notes = load_life_data(source.file)
        return _Loaded(data, str(source.file), None, notes)
    from chamberd.analysis.stored import check_runs, pick_product, read_life

    if question.stresses or question.factor != 1:
        raise refusal("--stress and --factor", "do not apply to stored runs, whose equivalent hours are hours of use")
    if source.runs and source.product:
        raise refusal("--run", "cannot go with --product; choose one")
    with stored_runs(source.db, source.site) as database:
        check_runs(database, source.runs, simulated=source.simulated)
        product = None if source.runs else pick_product(database, source.product, simulated=source.simulated)
        stored = read_life(database, simulated=source.simulated, product=product, run_ids=source.runs)
    name = (product or ", ".join(source.runs)) + " (simulated)" * source.simulated
    if stored.data is None:
        raise refusal(name, " ".join(("has no unit with equivalent hours.", *stored.notes)))
    unit = f"equivalent hours of {stored.use}"
    return _Loaded(stored.data, name, unit, stored.notes, list(stored.run_ids))


def analyze_life(source: Source, question: Question, plot: Path | None, as_json: bool) -> None:
    check_plot(plot)
    loaded = _load(source, question)
    with values.blaming(loaded.name):
        study = study_life(loaded.data, question)

    def draw() -> "Figure":
        from chamberd.analysis.figures.life import life_figure

        label = f"Time ({loaded.time_unit})" if loaded.time_unit else "Time"
        return life_figure(study, source.file.name if source.file else loaded.name, label)

    fit = study.fit
    document = {
        "model": question.model if fit else None,
        "stresses": question.stresses,
        "simulated": source.simulated,
        "runs": loaded.runs,
        "time_unit": loaded.time_unit,
        "units": study.data.units,
        "failures": study.data.failures,
        "log_likelihood": fit and fit.log_likelihood,
        "aic": fit and fit.aic,
        "parameters": fit.parameters if fit else {},
        "standard_errors": fit.standard_errors if fit else {},
        "confidence": question.confidence,
        "bounds": {name: [each.lower, each.upper] for name, each in study.parameters.items()},
        "life": study.life,
        "assumption": study.assumption,
        "bartlett": study.bartlett,
        "constant_rate": study.constant_rate,
        "common_shape": study.common_shape,
        "warnings": [*loaded.notes, *study.warnings],
        "kaplan_meier": [_curve(level) for level in study.levels],
    }
    give(document, _describe(study, loaded), draw, plot, as_json)


def _curve(level: Level) -> dict[str, object]:
    return {"conditions": level.conditions} | {name: column.tolist() for name, column in vars(level.curve).items()}


def _describe(study: Study, loaded: _Loaded) -> Iterator[str | Table]:
    data, fit, level = study.data, study.fit, percent(study.question.confidence)
    lots = f" in {counted(len(loaded.runs), 'run')}" if loaded.runs else ""
    yield (
        f"{loaded.name}: {counted(data.units, 'unit')}{lots}, {counted(data.failures, 'failure')}. "
        f"Times are in {loaded.time_unit or 'the unit of the file'}."
    )
    if fit:
        errors, terms = fit.standard_errors, "".join(f" + {stress}" for stress in study.question.stresses)
        yield (
            f"Model: {fit.model}{terms}. Log-likelihood {fit.log_likelihood:.4f}, AIC {fit.aic:.2f}.\n"
            f"Bounds are two-sided at {level}, by likelihood ratio."
        )
        yield rows(
            ("Parameter", ">Estimate", ">Lower", ">Upper", ">Std. error"),
            ((name, *_cells(each), number(errors[name], 3)) for name, each in study.parameters.items()),
        )
    yield study.assumption or ""
    yield _life_table(study.life, study) if study.life else "For life in use, add --use."
    yield "\n".join(_checks(study))
    yield "\n".join([*(f"Note: {text}" for text in loaded.notes), *(f"Warning: {text}" for text in study.warnings)])


def _cells(found: Estimate) -> tuple[str, ...]:
    return tuple(number(value, 5) for value in (found.value, found.lower, found.upper))


def _life_table(life: LifeInUse, study: Study) -> Table:
    where = [describe_conditions(life.conditions), f"times {life.factor:g}" if life.factor != 1 else ""]
    weak = study.fit is not None and study.fit.model.has_weak_share
    title = ", ".join(filter(None, ("Life of the weak units" if weak else "Life", *where)))
    lines = [(_TIMES[name], *_cells(each)) for name, each in life.times.items()]
    lines += [(f"Reliability{' of all' * weak} at {number(at.time)}", *_cells(at.reliability)) for at in life.survival]
    if study.fit:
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
