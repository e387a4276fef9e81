import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chamberd.config.profile.formulas import Derived, parse_formula
from chamberd.config.ranges import parse_channels

VALUES = {"a": 3.0, "b": -2.0, "vin": 48.0}


def result(text, unit="", **values):
    arrays = {name: np.array([value]) for name, value in (VALUES | values).items()}
    return float(Derived.model_validate({"formula": text, "unit": unit}).evaluate(arrays)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + 12 * b", -21),
        ("100 * (a * 4 + 12) / (vin * 0.625)", 80),
        ("-a ^ 2", -9),
        ("2 * a**2 - a²", 9),
        ("a − b × 2", 7),
        ("abs(b) + min(a, b, 0) + max(a, 1e1)", 10),
        ("  a /\n b", -1.5),
    ],
)
def test_a_formula_is_arithmetic(text, expected):
    assert result(text) == pytest.approx(expected)


@pytest.mark.parametrize(("unit", "expected"), [("mV", 0.003), ("°F", -16.1111), ("K", 3), ("%", 3)])
def test_a_result_is_in_the_unit_that_is_given(unit, expected):
    assert result("a", unit) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("text", ["a / (b + 2)", "max(1, gone)", "0 * gone", "gone ^ 0", "b ^ 0.5", "a ^ 9 ^ 9 ^ 9"])
def test_a_missing_input_or_no_answer_is_a_missing_result(text):
    assert math.isnan(result(text, gone=math.nan))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("__import__('os').system('true')", "has no meaning"),
        ("exit(a)", "cannot use"),
        ("a.real", "cannot use"),
        ("a if b else vin", "cannot use"),
        ("min(a)", "cannot use"),
        ("4,75 * a", "decimal point"),
        ("a * 5 V", "no unit"),
        ("(a + b", "brackets"),
        ("", "cannot read"),
        ("1 + 2", "names no value"),
        ("a + " * 200 + "a", "500 characters"),
        ("(" * 33 + "a" + ")" * 33, "limit of 32"),
        ("-" * 400 + "a", "limit of 64"),
    ],
)
def test_anything_else_is_refused(text, told):
    with pytest.raises(ValueError, match=told):
        parse_formula(text)


def _joined(children):
    def join(sign, left, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[sign]
        return f"({left[0]} {sign} {right[0]})", value

    return st.builds(join, st.sampled_from("+-*"), children, children)


@given(st.recursive(st.sampled_from([("a", 3), ("b", -2), ("7", 7)]), _joined, max_leaves=12))
def test_a_formula_agrees_with_whole_number_arithmetic(term):
    assert result(f"{term[0]} + a") == term[1] + 3


@given(st.text("ab1.,e+-*/^() minx_", max_size=30))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        formula = parse_formula(text)
    except ValueError:
        return
    assert not np.isinf(formula.evaluate(dict.fromkeys(formula.names, np.array([2.0])))).any()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("psu:1-2.current", "psu:1.current psu:2.current"),
        ("load:1,3.voltage", "load:1.voltage load:3.voltage"),
        ("adc:1, psu:1, 2.power", "adc:1 psu:1.power psu:2.power"),
        ("psu:1.voltage, 2.current", "psu:1.voltage psu:2.current"),
        (["one:1.errors", "two:1.errors"], "one:1.errors two:1.errors"),
        ("v3.3:1.Health.Counter", "v3.3:1.Health.Counter"),
    ],
)
def test_a_name_applies_back_to_the_instrument(written, expected):
    assert " ".join(map(str, parse_channels(written))) == expected
