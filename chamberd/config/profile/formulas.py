"""Derived values. A formula is parsed into arithmetic on arrays, and is never run as Python."""

import ast
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from chamberd.config.document import Section, Written, join
from chamberd.config.problems import Problems, quoted
from chamberd.config.quantities import LARGEST, Dimension, Unit, find_unit, tidy

MOST_CHARACTERS, MOST_NESTING, MOST_DERIVED = 500, 32, 32

Values = Mapping[str, NDArray[np.float64]]
Term = Callable[[Values], Any]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_SIGNS = str.maketrans({"^": "**", "×": "*", "·": "*", "÷": "/", "\n": " ", "\r": " ", "\t": " "})
_ALLOWED = "write numbers with a decimal point and no unit, names, + - * / ^, brackets, abs, min and max"


@dataclass(frozen=True)
class Formula:
    text: str
    names: tuple[str, ...]
    _term: Term

    def evaluate(self, values: Values) -> NDArray[np.float64]:
        """NaN where an input is missing, and where the arithmetic has no answer."""
        with np.errstate(all="ignore"):
            result = self._term(values)
            known = np.isfinite(sum(values[name] for name in self.names))
            return np.where(known & (abs(result) <= LARGEST), result, np.nan)


def parse_formula(written: object) -> Formula:
    if not isinstance(written, str):
        raise ValueError(f'found {quoted(written)}; write a formula in quotes, such as "vout * iout"')
    if len(written) > MOST_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MOST_CHARACTERS} characters; split it into derived values")
    text = tidy(written.replace("²", "^2").replace("³", "^3")).translate(_SIGNS)
    if odd := re.search(r"[^\w\s.,+*/()-]", text):
        raise ValueError(f"{quoted(odd[0])} has no meaning in a formula; {_ALLOWED}")
    if max(np.cumsum([0, *((each == "(") - (each == ")") for each in text)])) > MOST_NESTING:
        raise ValueError(f"has brackets deeper than the limit of {MOST_NESTING}; split it into derived values")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval")
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"cannot read {quoted(written)}; check its brackets, and {_ALLOWED}") from None
    names: dict[str, None] = {}
    term = _term(tree.body, names, 0)
    if not names:
        raise ValueError(f"{quoted(written)} names no value; use at least one name from measure")
    return Formula(written, tuple(names), term)


def _term(node: ast.expr, names: dict[str, None], depth: int) -> Term:
    def apply(function: Callable[..., Any], *nodes: ast.expr) -> Term:
        terms = [_term(each, names, depth + 1) for each in nodes]
        return lambda values: function(*(term(values) for term in terms))

    if depth > 2 * MOST_NESTING:
        raise ValueError(f"has more than the limit of {2 * MOST_NESTING} operations in a row; split it")
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool) and number <= LARGEST:
            return lambda _: np.float64(number)
        case ast.Name(name):
            names[name] = None
            return lambda values: values[name]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], operand)
        case ast.Call(ast.Name("abs"), [argument], []):
            return apply(np.abs, argument)
        case ast.Call(ast.Name("min" | "max" as which), [_, _, *_] as arguments, []):
            return apply(lambda *each: reduce(np.minimum if which == "min" else np.maximum, each), *arguments)
    raise ValueError(f"cannot use {quoted(ast.unparse(node))}; {_ALLOWED}, the last two with several values")


def _result_unit(written: object) -> Unit:
    """A result in K is a difference of temperatures."""
    if isinstance(written, str) and (unit := find_unit(written, Dimension.DIFFERENCE if written == "K" else None)):
        return unit
    raise ValueError(f'{quoted(written)} is not a known unit; write one such as "°C", "V", "W" or "%", or none')


class Derived(Section):
    formula: Annotated[
        Formula,
        PlainValidator(parse_formula, json_schema_input_type=str),
        Written(f"text, at most {MOST_CHARACTERS} characters"),
    ] = Field(
        description='The calculation, such as `"vout * iout"`. It can contain numbers, the names of other values, `+ '
        "- * / ^`, brackets, `abs`, `min` and `max`."
    )
    unit: Annotated[Unit, PlainValidator(_result_unit, json_schema_input_type=str), Written(default="none")] = Field(
        default=Unit(Dimension.NUMBER),
        description='The unit of measure of the result, such as `"W"`. Write `"K"` for a temperature difference. '
        "Without this key, the result is a plain number.",
    )

    def evaluate(self, values: Values) -> NDArray[np.float64]:
        return (self.formula.evaluate(values) - self.unit.zero) * self.unit.scale


def in_order(derived: Mapping[str, Derived], problems: Problems) -> dict[str, Derived]:
    """Each comes after the derived values that it uses."""
    try:
        order = TopologicalSorter({name: each.formula.names for name, each in derived.items()}).static_order()
        return {name: derived[name] for name in order if name in derived}
    except CycleError as error:
        loop = error.args[1]
        problems.add(join("derived", loop[0], "formula"), f"needs itself ({' → '.join(loop)}); use a measured value")
        return {}
