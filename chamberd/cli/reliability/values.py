"""Reads the values of options. A bad one is refused under the option's name."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.profile.coverage_table import HIGHEST_GAMMA_PER_V, per_volt
from chamberd.config.quantities import Dimension, check_duration, parse_quantity

T = TypeVar("T")

SHORT_MODELS = {"exponential": "exponential-voltage"}
_RANGES = {
    Dimension.TEMPERATURE: (-100.0, 1000.0),
    Dimension.DIFFERENCE: (0.0, 1000.0),
    Dimension.DURATION: (1e-3, 1e12),
    Dimension.ENERGY: (1e-3, 3.0),
}


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """The maths refuses with ValueError, and says why."""
    try:
        yield
    except ValueError as error:
        raise refusal(source, str(error)) from None


def quantity(name: str, written: str, dimension: Dimension, within: tuple[float, float] | None = None) -> float:
    lowest, highest = within or _RANGES.get(dimension, (1e-9, 1e12))
    with blaming(name):
        found = parse_quantity(written, dimension)
        check_duration(written)
    if found.dimension is not dimension:
        raise refusal(name, f"{quoted(written)} has a unit; write a bare number")
    value = found.value
    if not lowest <= value <= highest:
        raise refusal(name, f"{quoted(written)} is out of range; expected {lowest:g} to {highest:g} {dimension}")
    return value


def celsius(name: str, written: str) -> float:
    return quantity(name, written, Dimension.TEMPERATURE)


def hours(name: str, written: str) -> float:
    return quantity(name, written, Dimension.DURATION) / 3600


def plain(name: str, written: str, lowest: float = 1e-9, highest: float = 1e12) -> float:
    return quantity(name, written, Dimension.NUMBER, (lowest, highest))


def gamma(name: str, written: str) -> float:
    with blaming(name):
        return plain(name, str(per_volt(written)), 1e-9, HIGHEST_GAMMA_PER_V)


def share(name: str, written: str, highest: float = 1 - 1e-12) -> float:
    """90%, 90 and 0.9 are the same; so are 500ppm and 0.05%."""
    text = written.strip().lower()
    unit = next((unit for unit in ("%", "ppm") if text.endswith(unit)), "")
    value = plain(name, text.removesuffix(unit), 0.0)
    if not unit and value == 1:
        raise refusal(name, "1 is ambiguous; write 1% or 100%")
    value /= 1e6 if unit == "ppm" else 100 if unit or value > 1 else 1
    if not 1e-12 <= value <= highest:
        limit = "at most 100%" if highest == 1 else "below 100%"
        raise refusal(name, f"{quoted(written)} is out of range; expected a share above 0% and {limit}")
    return value


def confidence(written: str) -> float:
    if not 0.5 <= (value := share("--confidence", written)) <= 0.9999:
        raise refusal("--confidence", f"{quoted(written)} is out of range; expected 50% to 99.99%")
    return value


def choice(name: str, written: str, known: Mapping[str, T]) -> T:
    by_spelling = {key.lower(): value for key, value in known.items()}
    spelling = written.strip().lower().replace("_", "-").replace(" ", "-")
    if spelling not in by_spelling:
        raise refusal(name, f"{quoted(written)} is not known; {suggest(written, known)}")
    return by_spelling[spelling]
