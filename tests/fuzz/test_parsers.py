"""Damaged input is read or refused. No parser of ours raises anything else, or gives what it must not."""

import io
import math
import random
import tomllib
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from chamberd.config import parts
from chamberd.config.document import MOST_DEPTH, check_depth, walk
from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.config.profile.durations import ambiguities_of
from chamberd.config.profile.formulas import parse_formula
from chamberd.config.quantities import Dimension, parse_quantity
from chamberd.config.ranges import MOST_IN_RANGE, parse_channels, parse_slots
from chamberd.config.table import make_table, parse_sheet
from chamberd.web.pasted_lots import read_list
from tests.dialects import FILES, repacked
from tests.fuzz.mutations import mutated, rounds
from tests.sites import BENCH

SLOTS = ["A1", "A2", "A3", "A4"]


def fuzz(samples, check, count, refusal=ValueError, mutate=mutated):
    """Some inputs must pass and some must be refused, or the damage tests nothing."""
    chance, passed = random.Random(1), 0
    for _ in range(rounds(count)):
        given = mutate(chance, chance.choice(samples))
        try:
            check(given)
            passed += 1
        except refusal:
            pass
        except Exception as error:
            error.add_note(f"The input was {given!r:.3000}")
            raise
    assert 0 < passed < rounds(count)


def test_quantities():
    def check(text):
        found = parse_quantity(text)
        assert math.isfinite(found.value)
        with suppress(ValueError):
            assert parse_quantity(text, found.dimension) == found
            parse_quantity(text, Dimension.DIFFERENCE)

    fuzz(["65 °C", "1h30m", "4,75 VDC", "2 K/min", "-1.5e3 mA", "1 000 h", "85 %RH"], check, 5000)


@pytest.mark.parametrize(
    ("parse", "samples"), [(parse_slots, ["A1-A28", "A01-C04, 7"]), (parse_channels, ["adc:1-4, 7", "psu:1.current"])]
)
def test_ranges(parse, samples):
    def check(text):
        found = parse(text)
        assert 0 < len(found) <= MOST_IN_RANGE
        assert parse(str(found[-1])) == found[-1:]

    fuzz(samples, check, 2000)


def test_formulas():
    def check(text):
        formula = parse_formula(text)
        values = formula.evaluate({name: np.array([0.0, -2.0, 1e9]) for name in formula.names})
        assert values.shape == (3,)
        assert not np.isinf(values).any()

    fuzz(["vout * iout / (vin * iin) * 100", "abs(a - 2.5) ^ 2", "max(a, b, -1e3)"], check, 2000)


def test_profiles():
    def check(text):
        ambiguities_of(parse_profile(text, Path("profile.toml")))

    fuzz([(BENCH / "profile.toml").read_text(encoding="utf-8")], check, 400, InputError)


def test_the_depth_check_agrees_with_the_parser():
    dots = ".".join("a" * 40)
    samples = [f'x = "{dots}" # {dots}\ny = \'\'\'\n{dots}\'\'\'\nz = ["""\\"{dots}""""]\n"{dots}".b = {{ c = 1.5 }}\n']
    samples += [f'x = """a""" # "\n{dots} = 1\n', f"x = 'a\\'\n[{dots}]\n", f'x = ["#", {{ {dots} = 1 }}]']

    def check(text):
        deepest = max(depth for _, _, depth in walk(tomllib.loads(text)))
        try:
            check_depth(text, "")
        except InputError:
            assert deepest > MOST_DEPTH
        else:
            assert deepest <= MOST_DEPTH + 4  # a heading, lists and tables in braces add to a key's depth

    fuzz(samples, check, 2000, tomllib.TOMLDecodeError)


def _check_table(data):
    with suppress(InputError):
        for row in make_table(parse_sheet(data, "t", parts.COLUMNS), parts.COLUMNS).rows:
            assert all(map(math.isfinite, row.numbers.values()))
        return
    serials = [entry.serial for entry in read_list(data, SLOTS).lot]
    assert len(set(serials)) == len(serials) <= len(SLOTS)
    assert not any("\ufffd" in serial or "\n" in serial for serial in serials)


def _files(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(FILES.glob(pattern))]


@pytest.mark.long
def test_tables():
    fuzz(_files("lot-*.csv", "paste-*", "parts-*.csv"), _check_table, 600, InputError)


@pytest.mark.long
def test_workbooks():
    def damaged(chance, data):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            name = chance.choice([*archive.namelist(), *["xl/worksheets/sheet1.xml"] * 10])
        return (
            mutated(chance, data) if chance.random() < 0.1 else repacked(data, {name: lambda xml: mutated(chance, xml)})
        )

    fuzz(_files("lot-*.xlsx", "parts-*.xlsx"), _check_table, 100, InputError, damaged)
