"""Whatever dialect a table is written in, it comes back equal or is refused. It never comes back different."""

import csv
import random

import pytest

from chamberd.config.problems import InputError
from chamberd.config.quantities import Dimension
from chamberd.config.table import Column, make_table, parse_sheet
from tests.dialects import delimited, workbook
from tests.fuzz.mutations import rounds

COLUMNS = (
    Column("serial", ("serial number",)),
    Column("hours", numeric=True, units=("h",)),
    Column("case_c", ("case",), numeric=True, measures=Dimension.TEMPERATURE, within=(-100, 400)),
)
SERIALS = ("SN-%d", "00%d", "#10%d", "PSU %d", 'R%d"', '"B"%d', "a,%d", "b;%dx", "c|%dx", "%d-1E5", "'%d")
NOTES = ("", "", "ok", '19" rack', '"', "dent, left; top", "two\nlines", "a, b\nc", "#REF!", "=A1")
SCRIPTS = {
    "utf-8": "Ω試", "utf-8-sig": "é試", "utf-16": "試Ж", "utf-16-le": "ü", "utf-32": "ł", "cp1252": "äöü",
    "cp1250": "łř", "cp1251": "ЖЩ", "cp932": "試作品", "gbk": "甲乙丙", "big5": "甲乙丙", "euc_kr": "시험",
}  # fmt: skip


def written(chance):
    """A table's true rows, and a file of them."""
    encoding = chance.choice(list(SCRIPTS))
    letters = "".join(SCRIPTS[encoding]) if chance.random() < 0.3 else ""
    true = [
        (
            letters + chance.choice(SERIALS) % number,
            round(chance.uniform(0, 10 ** chance.randint(0, 6)), chance.randint(0, 4)),
            chance.randint(-400, 1500) / 10,
        )
        for number in range(chance.randint(1, 8))
    ]
    is_workbook = chance.random() < 0.04
    decimal, group = chance.choice([(".", ""), (".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")])
    unit, scale, zero = chance.choice([("C", 1, 0), ("F", 1.8, 32), ("K", 1, 273.15)])
    where = chance.choice(["heading", "row", "cell"])

    def spelled(number, suffix=""):
        text = f"{number:,.4f}".rstrip("0").rstrip(".").translate({ord("."): decimal, ord(","): group})
        return number if is_workbook and not suffix else text + suffix

    rows = [
        [
            chance.choice(["serial", "SERIAL", " Serial Number "]),
            "Hours",
            "Case" + f" ({unit})" * (where == "heading"),
            "Remarks",
        ]
    ]
    rows += [["", "h", unit, ""]] * (where == "row")
    for serial, hours, case_c in true:
        case = spelled(round(case_c * scale + zero, 4), f" {unit}" * (where == "cell"))
        rows += [[serial, spelled(hours), case, chance.choice(NOTES)]] + [[""] * 4] * (chance.random() < 0.1)
    order = chance.sample(range(4), 4)
    rows = [["Oven 2, week 12"], []] * chance.randint(0, 1) + [[row[index] for index in order] for row in rows]
    if is_workbook:
        return true, workbook(rows)
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    return true, delimited(rows, chance.choice(",;\t|"), encoding, chance.choice(["\n", "\r\n", "\r"]), quoting)


def read(data):
    rows = make_table(parse_sheet(data, "t", COLUMNS), COLUMNS).rows
    return [
        (row.texts.get("serial"), row.numbers.get("hours"), round(row.numbers.get("case_c", -999), 6)) for row in rows
    ]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_a_table_comes_back_equal_or_is_refused(seed):
    chance, tried, refused = random.Random(seed), rounds(150), 0
    for _ in range(tried):
        true, data = written(chance)
        try:
            assert read(data) == true, data
        except InputError:
            refused += 1
    assert refused < tried / 4


def test_a_stray_quote_or_separator_loses_no_row():
    chance = random.Random(5)
    for _ in range(rounds(600)):
        separator, order = chance.choice(",;\t|"), chance.sample(range(4), 4)
        true = [(f"SN-{number}", chance.randint(1, 999), chance.randint(20, 99)) for number in range(6)]
        notes = [chance.choice(["", "", "fine", '"', '"dent', '3"', '"good"', '"a, b"']) for _ in true]
        rows = [("serial", "hours", "case", "remarks"), *((*row, note) for row, note in zip(true, notes, strict=True))]
        lines = [
            (chance.choice(",;\t") if chance.random() < 0.03 else separator).join(str(row[i]) for i in order)
            for row in rows
        ]
        try:
            found = read("\n".join(lines).encode())
        except InputError:
            continue
        assert found == true, lines
