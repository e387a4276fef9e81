"""`chamberd analyze`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from chamberd.analysis.modes import study_with_modes
from chamberd.analysis.study import Question
from chamberd.cli.reliability import values
from chamberd.cli.reliability.analyze_output import Loaded, describe, document
from chamberd.cli.reliability.answer import check_plot, give, stored_runs
from chamberd.config.life import Choices, load_life_data
from chamberd.config.problems import quoted, refusal
from chamberd.config.quantities import Dimension, parse_quantity
from chamberd.reliability.fitting import Model
from chamberd.reliability.life_data import Variable
from chamberd.reliability.stress import Stress, terms_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VARIABLES = {
    Dimension.TEMPERATURE: (Variable.TEMPERATURE, None),
    Dimension.VOLTAGE: (Variable.VOLTAGE, None),
    Dimension.PERCENT: (Variable.HUMIDITY, (1.0, 100.0)),
}


@dataclass(frozen=True)
class Source:
    file: Path | None
    db: str | None
    site: Path | None
    product: str | None
    runs: Sequence[str]
    simulated: bool
    modes_by: str | None
    choices: Choices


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
    known = {each.value: each.value for each in Stress} | values.SHORT_MODELS
    terms = tuple(Stress(values.choice("--stress", name, known)) for name in stresses)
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


def _load(source: Source, question: Question) -> Loaded:
    if bool(source.file) == any((source.db, source.site, source.product, source.runs, source.simulated)):
        raise refusal("analyze", "give either a FILE of life data, or stored runs with --db or --site")
    if source.file:
        if source.modes_by:
            raise refusal("--modes-by", "applies to stored runs only; for a file, use --mode-column")
        file = load_life_data(source.file, source.choices)
        return Loaded(file.data, str(source.file), file.time_unit, file.notes, file.dead_on_arrival, file.all_units)
    from chamberd.analysis.stored import check_runs, pick_product, read_life

    if question.stresses or question.factor != 1:
        raise refusal("--stress and --factor", "do not apply to stored runs, whose equivalent hours are hours of use")
    if source.choices != Choices():
        raise refusal("analyze", "the options for columns and codes apply to a FILE only; leave them out")
    if source.runs and source.product:
        raise refusal("--run", "cannot go with --product; choose one")
    by = values.choice("--modes-by", source.modes_by or "mode", {name: name for name in ("mode", "mechanism")})
    with stored_runs(source.db, source.site) as database:
        check_runs(database, source.runs, simulated=source.simulated)
        product = None if source.runs else pick_product(database, source.product, simulated=source.simulated)
        stored = read_life(database, simulated=source.simulated, product=product, run_ids=source.runs, by=by)
    name = (product or ", ".join(source.runs)) + " (simulated)" * source.simulated
    if stored.data is None:
        raise refusal(name, " ".join(("has no unit with equivalent hours.", *stored.notes)))
    unit = f"equivalent hours of {stored.use}"
    dead = stored.dead_on_arrival
    return Loaded(
        stored.data, name, unit, stored.notes, dead, stored.data.units + dead, stored.run_ids, source.simulated
    )


def analyze_life(source: Source, question: Question, plot: Path | None, as_json: bool) -> None:
    check_plot(plot)
    loaded = _load(source, question)
    with values.blaming(loaded.name):
        study, modes = study_with_modes(loaded.data, question)

    def draw() -> "Figure":
        from chamberd.analysis.figures.life import life_figure

        label = f"Time ({loaded.time_unit})" if loaded.time_unit else "Time"
        return life_figure(study, modes, source.file.name if source.file else loaded.name, label)

    give(document(study, modes, loaded), describe(study, modes, loaded), draw, plot, as_json)
