import datetime

import pytest

from chamberd.config.problems import InputError
from chamberd.config.table import Column, make_table, parse_sheet
from tests.dialects import workbook

COLUMNS = (
    Column("serial", ("serial number",)),
    Column("temperature_c", ("temperature",), numeric=True, units=("°C", "C"), within=(-100, 2000)),
    Column("humidity_pct", numeric=True, required=False, units=("%",)),
)
CLEAN = [("007", 65.5), ("Müller", 1200.0)]


def parse_table(data, source, columns, **options):
    return make_table(parse_sheet(data, source, columns, **options), columns).rows


def read(data, **options):
    rows = parse_table(data.encode() if isinstance(data, str) else data, "t.csv", COLUMNS, **options)
    return [(row.texts["serial"], *row.numbers.values()) for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "serial,temperature_c\n007,65.5\nMüller,1200",
        "serial;temperature_c\r\n007;65,5\r\nMüller;1.200\r\n",
        "serial\ttemperature_c\n007\t65,5\nMüller\t1 200\n",
        'sep=;\nserial;temperature_c\n="007";65.5\nMüller;1,200.0\n',
        'Lot 7, bench 2\n\n Serial Number , Temperature (°C),Note\n,,\n007,"65,5",ok\n\n# a remark\nMüller,1.2e3,\n',
        "TEMPERATURE [°C];SERIAL\n65,5 °C;007\nTEMPERATURE [°C];SERIAL\n+1200;Müller\n",
    ],
)
def test_every_way_to_save_a_table_gives_the_same_rows(text, encoding):
    assert read(text.encode(encoding)) == CLEAN


def test_a_workbook_keeps_leading_zeros_and_percentages():
    rows = [["Lot 7"], [], ["Serial", "Temperature", "humidity_pct"], [7, 65.5, 0.85125], ["Müller", "1200"]]
    assert read(workbook([["notes"]], rows, formats=[("A4", "000"), ("C4", "0%")])) == [("007", 65.5, 85.125), CLEAN[1]]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("serial;temperature_c\nA;1,200", "line 2, temperature_c: '1,200' is ambiguous"),
        ("serial,temperature_c\nA,65,5", "line 2: has more cells than the header"),
        ("serial,temperature_c\nA,149 F", "line 2, temperature_c: '149 F' is not a number"),
        ("serial,temperature_c\nA,1e999", "is not a number"),
        ("serial,temperature_c\nA,-300", "expected -100 to 2000"),
        ("serial,temperature_c\n1.23457E+11,5", "line 2, serial: '1.23457E+11' has lost digits"),
        ('serial,temperature_c\n"A,1\nB,2\n', "check the quotes"),
        ("serial,temperature_c,Temperature\n", "has two temperature_c columns"),
        ("serial,temperature_f\nA,149", "line 1: has no column temperature_c"),
        ("serial,temperature_c,humidty_pct\nA,1,2", "is 'humidty_pct' meant as humidity_pct?"),
        ("serial,temperature_c\nA,1\nTotal:,1", "line 3: is a total"),
        ("serial,temperature_c\n\x1b[31mA,1", "has a control character"),
        ("A,1\n", "has no header row"),
        ("", "has no header row"),
        ("serial,temperature_c\nПартия,5".encode("cp1251"), "line 2, serial: '������' has characters whose encoding"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"PK\x03\x04junk", "not a readable workbook"),
        (workbook([["serial", "temperature_c"], ["A", datetime.date(2026, 5, 1)]]), "row 2, temperature_c"),
        (workbook(*[[["serial", "temperature_c"]]] * 2), "all hold such a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_is_ambiguous_is_refused_with_its_place_and_cause(data, words):
    with pytest.raises(InputError) as caught:
        read(data)
    assert words in str(caught.value)


def test_too_many_rows_are_refused():
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("serial,temperature_c\n" + "A,1\n" * 3, most_rows=2)
