"""Quantities written with their unit, such as "65 °C" or "1h30m"."""

import math
import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from chamberd.config.problems import quoted
from chamberd.reliability.acceleration import ZERO_C_K

LARGEST = 1e12


class Dimension(StrEnum):
    """What a number measures. The value is the unit in which chamberd holds it."""

    TEMPERATURE = "°C"
    DIFFERENCE = "K"
    RATE = "K/s"
    DURATION = "s"
    VOLTAGE = "V"
    CURRENT = "A"
    POWER = "W"
    RESISTANCE = "Ω"
    FREQUENCY = "Hz"
    ENERGY = "eV"
    PERCENT = "%"
    ILLUMINANCE = "lx"
    SPEED = "rpm"
    NUMBER = ""


@dataclass(frozen=True)
class Unit:
    dimension: Dimension
    scale: float = 1.0
    zero: float = 0.0

    def to_base(self, value: float) -> float:
        return (value - self.zero) * self.scale

    def from_base(self, value: float) -> float:
        return value / self.scale + self.zero


@dataclass(frozen=True)
class Quantity:
    value: float
    dimension: Dimension


CELSIUS = Unit(Dimension.TEMPERATURE)
FAHRENHEIT = Unit(Dimension.TEMPERATURE, 5 / 9, 32.0)
KELVIN = Unit(Dimension.TEMPERATURE, 1.0, ZERO_C_K)

_DEGREES = {"c": CELSIUS, "celsius": CELSIUS, "f": FAHRENHEIT, "fahrenheit": FAHRENHEIT, "k": KELVIN, "kelvin": KELVIN}
_SECONDS = {
    name: seconds
    for names, seconds in (
        ("ms", 0.001),
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
        ("wk week weeks", 7 * 86400.0),
        ("y yr yrs year years", 8760 * 3600.0),
    )
    for name in names.split()
}
_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6}
_SYMBOLS = {
    **{dimension.lower(): dimension for dimension in list(Dimension)[4:]},
    **dict.fromkeys(("vdc", "v(dc)", "v=", "vac", "v(ac)", "v~", "vrms", "volt", "volts"), Dimension.VOLTAGE),
    **dict.fromkeys(("adc", "a(dc)", "aac", "a(ac)", "arms", "amp", "amps", "ampere", "amperes"), Dimension.CURRENT),
    **dict.fromkeys(("watt", "watts"), Dimension.POWER),
    **dict.fromkeys(("ohm", "ohms"), Dimension.RESISTANCE),
    "%rh": Dimension.PERCENT,
}
_EXAMPLES = {
    Dimension.TEMPERATURE: 'a temperature such as "65 °C"',
    Dimension.DIFFERENCE: 'a temperature difference such as "2 K"',
    Dimension.RATE: 'a rate such as "2 K/min"',
    Dimension.DURATION: 'a duration such as "45 min" or "1h30m"',
    Dimension.ENERGY: 'an activation energy such as "0.6 eV"',
}
_NUMBER = r"[+-]?(?:\d{1,3}(?:[ _']\d{3})+(?!\d)|\d+|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][+-]?\d+)?"
_TWO_WAYS = r"[+-]?[1-9]\d{0,2}%s\d{3}"
_TERM = re.compile(rf"({_NUMBER})\s*([^\d\s.,+-][^\d.,+-]*|)\s*", re.ASCII)


def tidy(text: str) -> str:
    """Typographic signs and spaces, as word processors write them, in their plain forms."""
    text = text.replace("º", "°").replace("˚", "°").replace("−", "-").replace("–", "-").replace("’", "'")
    return unicodedata.normalize("NFKC", text).strip()


def ambiguity(number: str) -> str:
    """What to say of a number such as 1,200 or 1.200."""
    decimal = number.replace(",", ".")
    plain = decimal.rstrip("0").rstrip(".") if decimal.endswith("0") else decimal + "0"
    mark = "comma" if "," in number else "point"
    return f"is ambiguous, since the {mark} may mark thousands or decimals; write {decimal.replace('.', '')} or {plain}"


def check_duration(written: str) -> None:
    """Refuses "1.000 h", which is a thousand hours in much of the world. Anything else passes.

    `parse_quantity` reads it as one hour, since stored runs may hold it. "4.750 V" is too usual to doubt.
    """
    terms = _terms(written)
    if all((unit := find_unit(term[2])) and unit.dimension is Dimension.DURATION for term in terms):
        for term in terms:
            if re.fullmatch(_TWO_WAYS % r"\.", term[1]):
                raise ValueError(f"{quoted(written)} {ambiguity(term[1])}")


def written_duration(number: float, unit: str) -> str:
    """A duration for a profile, in a form that `check_duration` passes."""
    text = f"{number:.10g}"
    return f"{text}{'0' * bool(re.fullmatch(_TWO_WAYS % '[.]', text))} {unit}"


def _terms(written: object) -> list[re.Match[str]]:
    """Each number with its unit, or none unless they make up the whole text."""
    text = tidy(written) if isinstance(written, str) and len(written) < 100 else ""
    terms = list(_TERM.finditer(text))
    return terms if "".join(term[0] for term in terms) == text else []


def _number(text: str) -> float:
    if re.fullmatch(_TWO_WAYS % ",", text):
        raise ValueError(f"{text!r} {ambiguity(text)}")
    value = float(re.sub("[ _']", "", text).replace(",", "."))
    if not abs(value) <= LARGEST:
        raise ValueError(f"{quoted(text)} is beyond the limit of {LARGEST:g}")
    return value


def find_unit(symbol: str, wanted: Dimension | None = None) -> Unit | None:
    symbol = tidy(symbol).replace(" ", "")
    lower = symbol.lower()
    if "/" in lower:
        degrees, _, time = lower.partition("/")
        step = find_unit(degrees, Dimension.DIFFERENCE)
        if step and step.dimension is Dimension.DIFFERENCE and time in _SECONDS:
            return Unit(Dimension.RATE, step.scale / _SECONDS[time])
        return None
    if degree := _DEGREES.get(re.sub(r"^(°|\*|deg(rees?|\.)?)", "", lower)):
        return Unit(Dimension.DIFFERENCE, degree.scale) if wanted is Dimension.DIFFERENCE else degree
    if lower in _SECONDS:
        return Unit(Dimension.DURATION, _SECONDS[lower])
    for prefix, scale in _PREFIXES.items():
        rest = lower[len(prefix) :]
        if symbol.startswith(prefix) and rest in _SYMBOLS and (rest or not prefix):
            return Unit(_SYMBOLS[rest], scale)
    return None


def parse_quantity(written: object, wanted: Dimension | None = None) -> Quantity:
    expected = 'a number with its unit, such as "4.75 V"'
    if wanted:
        expected = _EXAMPLES.get(wanted, f'a {wanted.name.lower()} such as "5 {wanted}"')
    if isinstance(written, int | float) and not isinstance(written, bool):
        if wanted is None and abs(written) <= LARGEST:
            return Quantity(float(written), Dimension.NUMBER)
        raise ValueError(f"{quoted(written)} has no unit; write {expected}, in quotes")
    terms = _terms(written)
    if not terms:
        raise ValueError(f"cannot read {quoted(written)}; write {expected}")
    units = [unit for term in terms if (unit := find_unit(term[2], wanted))]
    found = {unit.dimension for unit in units}
    if len(units) < len(terms) or (wanted and found != {wanted}):
        fault = "the wrong unit" if terms[-1][2] else "no unit"
        raise ValueError(f"{quoted(written)} has {fault}; write {expected}")
    if len(terms) > 1 and (found != {Dimension.DURATION} or re.search("[+-]", terms[0].string)):
        raise ValueError(f"cannot read {quoted(written)}; write {expected}")
    value = math.fsum(unit.to_base(_number(term[1])) for term, unit in zip(terms, units, strict=True))
    if units[0].dimension is Dimension.TEMPERATURE and not -200 <= value <= 2000:
        raise ValueError(f"{quoted(written)} is {value:g} °C, outside -200 to 2000 °C; check the unit")
    return Quantity(float(f"{value:.14g}"), units[0].dimension)


def _base_value(written: object, *, dimension: Dimension) -> float:
    return parse_quantity(written, dimension).value


def written_in(dimension: Dimension) -> BeforeValidator:
    """Makes a float of a model a quantity, which a file writes with its unit."""
    return BeforeValidator(partial(_base_value, dimension=dimension), json_schema_input_type=str)


def _above_zero(value: float) -> float:
    if value <= 0:
        raise ValueError("must be above zero")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("must not be negative")
    return value


def _unit(written: object) -> Unit:
    if isinstance(written, str) and (unit := find_unit(written)):
        return unit
    raise ValueError(f'{quoted(written)} is not a known unit; write one such as "°C", "°F", "V", "mV" or "A"')


Positive = AfterValidator(_above_zero)
NotNegative = AfterValidator(_not_negative)

Temperature = Annotated[float, written_in(Dimension.TEMPERATURE)]
Difference = Annotated[float, written_in(Dimension.DIFFERENCE), NotNegative]
Rate = Annotated[float, written_in(Dimension.RATE), Positive]
Delay = Annotated[float, written_in(Dimension.DURATION), NotNegative]
Duration = Annotated[float, written_in(Dimension.DURATION), Positive]
Voltage = Annotated[float, written_in(Dimension.VOLTAGE), Positive]
Current = Annotated[float, written_in(Dimension.CURRENT), Positive]
Power = Annotated[float, written_in(Dimension.POWER), Positive]
Resistance = Annotated[float, written_in(Dimension.RESISTANCE), Positive]
Energy = Annotated[float, written_in(Dimension.ENERGY), Positive]
Percent = Annotated[float, written_in(Dimension.PERCENT), NotNegative]
AnyQuantity = Annotated[
    Quantity, PlainValidator(lambda written: parse_quantity(written), json_schema_input_type=str | float)
]
AnyUnit = Annotated[Unit, PlainValidator(_unit, json_schema_input_type=str)]


def format_duration(seconds: float) -> str:
    """The two largest units that matter, as in "24 h 20 min"."""
    if seconds < 59.95:
        return f"{round(seconds, 2 if seconds < 1 else 1):g} s"
    large, small, step = ("min", "s", 1) if seconds < 3599.5 else ("h", "min", 60)
    whole, rest = divmod(round(seconds / step), 60)
    return f"{whole} {large}" + (f" {rest} {small}" if rest else "")
