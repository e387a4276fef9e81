"""`chamberd plan factor` and `plan energies`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from chamberd.analysis.figures.plans import curve_figure
from chamberd.analysis.wording import number
from chamberd.cli.output import console, print_json
from chamberd.cli.reliability import values
from chamberd.cli.reliability.answer import give, rows
from chamberd.config.problems import refusal
from chamberd.config.quantities import Dimension
from chamberd.reliability import acceleration
from chamberd.reliability.acceleration import ACTIVATION_ENERGIES, SOLDERS, EnergyRange, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_FACTOR = 1e30


class _Options:
    """Remembers what was read, so that an option which no model uses is refused instead of ignored."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = {"--" + name.replace("_", "-"): text for name, text in given.items()}
        self.unread = set(self._given)

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def text(self, name: str) -> str:
        if name not in self._given:
            raise refusal(name, "is needed for this model; add it")
        self.unread.discard(name)
        return self._given[name]

    def pair(self, suffix: str, dimension: Dimension, within: tuple[float, float] | None = None) -> tuple[float, float]:
        """In use, and in test."""
        use, test = (
            values.quantity(name, self.text(name), dimension, within) for name in (f"--use{suffix}", f"--test{suffix}")
        )
        return use, test

    def exponent(self, name: str, default: float | None = None) -> float:
        return default if default and name not in self else values.plain(name, self.text(name), 0.01, 100)

    def energy(self) -> EnergyRange:
        written = self.text("--ea").strip()
        if written[:1].isalpha():
            return values.choice("--ea", written, ACTIVATION_ENERGIES)
        ea_ev = values.quantity("--ea", written + "eV" * written[-1:].isdigit(), Dimension.ENERGY)
        return EnergyRange(ea_ev, ea_ev)

    def rises_k(self) -> tuple[float, float]:
        if "--theta" in self:
            theta = values.plain("--theta", self.text("--theta").removesuffix("K/W"), 0, 1e4)
            use_k, test_k = (theta * watts for watts in self.pair("-power", Dimension.POWER, (0, 1e6)))
            if max(use_k, test_k) > 1000:
                raise refusal("--theta", f"gives {max(use_k, test_k):g} K of self-heating; check it and the powers")
            return use_k, test_k
        use_k, test_k = (
            values.quantity(name, self.text(name), Dimension.DIFFERENCE) if name in self else 0.0
            for name in ("--use-rise", "--test-rise")
        )
        return use_k, test_k


@dataclass(frozen=True)
class _Term:
    """`at` gives the factor at any level of the test's stress, and `at_highest` does with the highest named Ea."""

    basis: str
    axis: str
    levels: tuple[float, float]
    at: Callable[[Floats | float], Floats]
    at_highest: Callable[[Floats | float], Floats] | None = None


def _thermal(model: str, options: _Options) -> _Term:
    energy, (use_c, test_c) = options.energy(), options.pair("", Dimension.TEMPERATURE)
    use_k, test_k = options.rises_k()
    basis = f"{energy.lowest_ev:g} eV, the part at {use_c + use_k:.4g} °C in use and {test_c + test_k:.4g} °C in test"
    if model == "peck":
        use_pct, test_pct = options.pair("-humidity", Dimension.PERCENT, (1, 100))
        exponent = options.exponent("--humidity-exponent", acceleration.PECK_EXPONENT)
        in_use = acceleration.junction_humidity(use_pct, use_c, use_c + use_k)
        in_test = acceleration.junction_humidity(test_pct, test_c, test_c + test_k)
        basis += f", with {in_use:.3g}% and {in_test:.3g}% RH there; exponent {exponent:g}"

    def factor(ea_ev: float, ambient_c: Floats | float) -> Floats:
        part_c = ambient_c + test_k
        if model == "peck":
            humidity = acceleration.junction_humidity(test_pct, ambient_c, part_c)
            return acceleration.peck(ea_ev, use_c + use_k, part_c, in_use, humidity, exponent)
        return (acceleration.eyring if model == "eyring" else acceleration.arrhenius)(ea_ev, use_c + use_k, part_c)

    highest = partial(factor, energy.highest_ev) if energy.highest_ev > energy.lowest_ev else None
    return _Term(basis, "Test ambient (°C)", (use_c, test_c), partial(factor, energy.lowest_ev), highest)


def _voltage(model: str, options: _Options) -> _Term:
    use_v, test_v = options.pair("-voltage", Dimension.VOLTAGE)
    if model == "power":
        exponent = options.exponent("--exponent")
        constant, at = f"exponent {exponent:g}", partial(acceleration.inverse_power, exponent, use_v)
    else:
        gamma = values.gamma("--gamma", options.text("--gamma"))
        constant, at = f"gamma {gamma:g}/V", partial(acceleration.exponential_voltage, gamma, use_v)
    return _Term(f"{use_v:g} V in use and {test_v:g} V in test; {constant}", "Test voltage (V)", (use_v, test_v), at)


def _cycling(model: str, options: _Options) -> _Term:
    use_k, test_k = swings = options.pair("-swing", Dimension.DIFFERENCE, (0.1, 1000))
    basis = f"swings of {use_k:g} K in use and {test_k:g} K in test"
    if model == "coffin-manson":
        exponent = options.exponent("--swing-exponent", acceleration.COFFIN_MANSON_EXPONENT)
        at = partial(acceleration.coffin_manson, use_k, exponent=exponent)
        return _Term(f"{basis}; exponent {exponent:g}", "Test swing (K)", swings, at)
    solder = values.choice("--solder", options.text("--solder"), SOLDERS)
    per_day = [86400 / seconds for seconds in options.pair("-cycle", Dimension.DURATION)]
    use_c, test_c = options.pair("", Dimension.TEMPERATURE)
    return _Term(
        f"{basis}, {per_day[0]:.4g} and {per_day[1]:.4g} a day, peaks of {use_c:g} °C and {test_c:g} °C",
        "Test swing (K), at the same peak",
        swings,
        lambda swing_k: acceleration.norris_landzberg(use_k, swing_k, per_day[0], per_day[1], use_c, test_c, solder),
    )


_MODELS: dict[str, Callable[[str, _Options], _Term]] = {
    "arrhenius": _thermal,
    "eyring": _thermal,
    "peck": _thermal,
    "power": _voltage,
    "exponential-voltage": _voltage,
    "coffin-manson": _cycling,
    "norris-landzberg": _cycling,
}


def show_factor(models: Sequence[str], given: Mapping[str, str], plot: Path | None, as_json: bool) -> None:
    names = [values.choice("MODEL", model, {name: name for name in _MODELS} | values.SHORT_MODELS) for model in models]
    kinds = {_MODELS[name] for name in names}
    if len(kinds) < len(names) or (_cycling in kinds and len(names) > 1):
        raise refusal("MODEL", f"{' and '.join(names)} do not multiply; one voltage model goes with one thermal model")
    options = _Options(given)
    terms = {name: _MODELS[name](name, options) for name in names}
    with np.errstate(all="ignore"):
        each = {name: float(term.at(term.levels[1])) for name, term in terms.items()}
        highest = math.prod(float((term.at_highest or term.at)(term.levels[1])) for term in terms.values())
    total = math.prod(each.values())
    if not all(1 / _LARGEST_FACTOR < value < _LARGEST_FACTOR for value in (total, highest)):
        raise refusal("MODEL", "gives a factor beyond any real test; check the stresses and the exponents")
    unit = "cycle" if _cycling in kinds else "hour"
    lines = [f"Factor: {number(total, 5)} {unit}s of use for each {unit} of test."]
    document: dict[str, object] = {"factor": total, "per": unit}
    if highest != total:
        document["factor_at_highest_ea"] = highest
        lines.append(f"That uses the lowest published Ea for {given['ea']}; the highest gives {number(highest, 5)}.")
    if unit == "cycle" and "--use-cycle" in options:
        per_cycle_h = total * values.hours("--use-cycle", options.text("--use-cycle"))
        document["use_hours_per_test_cycle"] = per_cycle_h
        lines.append(f"One cycle of test stands for {number(per_cycle_h)} h of use.")
        if "--test-cycle" in options:
            per_hour = per_cycle_h / values.hours("--test-cycle", options.text("--test-cycle"))
            document["hours_factor"] = per_hour
            lines.append(f"One hour of test stands for {number(per_hour)} h of use.")
    if total < 1:
        lines.append("Warning: the test is milder than use.")
    if options.unread:
        raise refusal(
            ", ".join(sorted(options.unread)), f"has no effect on {' and '.join(names)} as given; leave it out"
        )
    document["terms"] = [{"model": name, "factor": each[name], "basis": term.basis} for name, term in terms.items()]
    table = rows(("Model", ">Factor", "Basis"), ((name, number(each[name], 5), terms[name].basis) for name in terms))
    give(document, [table, "\n".join(lines)], lambda: _draw(names, terms[names[0]], total), plot, as_json)


def _draw(names: Sequence[str], term: _Term, total: float) -> "Figure":
    use, test = term.levels
    levels = np.linspace(min(use, test), max(use, test) + (abs(test - use) / 4 or 1), 100)
    others = total / float(term.at(test))
    curves = {"factor": others * term.at(levels)}
    if term.at_highest:
        curves["with the highest Ea"] = others * term.at_highest(levels)
    marks = [(test, total, f"this test: {number(total)}")]
    return curve_figure(" × ".join(names), levels, curves, (term.axis, "Factor"), marks, log_y=True)


def show_energies(as_json: bool) -> None:
    if as_json:
        print_json(dict(ACTIVATION_ENERGIES))
        return
    lines = ((name, f"{each.lowest_ev:g}", f"{each.highest_ev:g}") for name, each in ACTIVATION_ENERGIES.items())
    console().print(rows(("Name", ">Lowest eV", ">Highest eV"), lines))
    console().print("\nA name stands for its lowest value. Other tables go lower: 0.3 to 0.4 eV for semiconductors.")
