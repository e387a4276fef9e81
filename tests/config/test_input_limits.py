"""Input beyond a limit is refused before the expensive work."""

import resource

import pytest

from chamberd.config.document import parse_document
from chamberd.config.problems import InputError
from chamberd.config.site.outputs import load_outputs
from chamberd.config.table import Column, make_table, parse_sheet
from chamberd.hardware.registry import DRIVERS
from tests.dialects import repacked, with_rows, workbook
from tests.processes import chamberd
from tests.sites import BENCH

DEEP = ".".join("a" * 100_000)
CELL = b"<c><v>1</v></c>"
COLUMNS = (Column("x"),)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.long
def test_the_commands_refuse_within_their_memory_and_processor_time(tmp_path):
    (tmp_path / "deep.toml").write_text(f"{DEEP} = 1\n")
    (tmp_path / "wide.xlsx").write_bytes(with_rows([b"<row>%s</row>" % (CELL * 122)] * 120_000))
    deep = chamberd("check", BENCH / "site.toml", tmp_path / "deep.toml", status=2, preexec_fn=capped)
    assert "line 1: has a key that is nested deeper than the limit of 24" in deep.stderr
    assert "limit of 2500000 cells" in chamberd("analyze", tmp_path / "wide.xlsx", status=2, preexec_fn=capped).stderr


@pytest.mark.long
@pytest.mark.parametrize(
    "parts", [DEEP, DEEP.replace("a", '"a.#"'), DEEP.replace("a", " '' \t"), DEEP.replace("a", "1")], ids=range(4)
)
@pytest.mark.parametrize("form", ["%s = 1", "[%s]", "[[ %s ]]", 'x = ["#", { y = """"a"""", %s = 1 }]', "%s"])
def test_a_deep_key_is_refused_however_it_is_written(parts, form):
    with pytest.raises(InputError, match="line 2: has a key that is nested deeper than the limit of 24"):
        parse_document("# It's \"deep\n" + form % parts, "site")


def test_the_safe_state_does_not_wait_for_a_deep_key(tmp_path):
    (tmp_path / "site.toml").write_text(f"[{DEEP}]\n")
    assert load_outputs(tmp_path / "site.toml", DRIVERS).chambers == []


def test_points_in_comments_and_values_do_not_count():
    text = f'# {DEEP}\na = \'{DEEP}\'\nb = """\n{DEEP} = 1\\""""\n"{DEEP}" = [{"1.5, " * 100}]'
    assert [len(each) for each in parse_document(text, "site").values()] == [len(DEEP), len(DEEP) + 5, 100]


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 100_000, "a = " + "{ a = " * 100_000, "a = 0x" + "f" * 100_000], ids=range(3)
)
def test_deep_brackets_and_long_numbers_are_refused(text):
    with pytest.raises(InputError, match="the limit of"):
        parse_document(text, "site")


def _part(name, chunks):
    return repacked(workbook([["x"]]), {name: lambda _: (b"<a>", *chunks, b"</a>")})


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_rows([b"<row>%s</row>" % CELL] * 2000), "limit of 1000 rows"),
        (lambda: with_rows([b"<row>%s<c/></row>" % CELL] * 2000), "limit of 1000 rows"),
        (lambda: with_rows([b'<row a="', b"a" * 3_000_000, b'"/>']), "limit of 32767 characters"),
        (lambda: with_rows([b"<row>%s</row>" % (CELL * 201)]), "limit of 200 columns"),
        (lambda: with_rows([b'<row r="2000000000">%s</row>' % CELL]), "limit of 1048576"),
        (lambda: with_rows([b"<row>", b"<x/>" * 600_000, b"</row>"]), "limit of 500000 XML elements"),
        (lambda: _part("xl/sharedStrings.xml", [b"<si><t>a</t></si>" * 1000] * 501), "limit of 500000 shared texts"),
        (lambda: _part("xl/sharedStrings.xml", [b"<r><t>a</t></r>" * 100_001]), "limit of 100000 formatted pieces"),
        (lambda: _part("xl/sharedStrings.xml", [b"<rPh/>" * 1_500_001]), "XML elements in its shared texts"),
        (lambda: _part("xl/styles.xml", [b"<xf/>" * 100_001]), "limit of 100000 cell styles"),
        (lambda: _part("xl/styles.xml", [b"<font/>" * 500_001]), "limit of 500000 XML elements"),
        (lambda: b"x\n" + b"1\n" * 2000, "limit of 1000 rows"),
        (lambda: b"x\n" + b"1," * 100_000, "limit of 65536 characters"),
        (lambda: b"x" + b",y" * 200, "limit of 200 columns"),
    ],
)
def test_each_limit_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make_table(parse_sheet(make(), "t", COLUMNS, most_rows=1000), COLUMNS)


def test_empty_rows_and_far_cells_that_only_have_a_format_do_not_count():
    heading = b'<row><c t="inlineStr"><is><t>x</t></is></c><c r="XFD1" s="0"/></row>'
    data = with_rows([heading, b"<row>%s</row>" % CELL, b'<row><c s="0"/></row>' * 5000])
    assert len(make_table(parse_sheet(data, "t", COLUMNS, most_rows=10), COLUMNS).rows) == 1
    assert len(make_table(parse_sheet(b"x,y\n1,2\n" + b",\n" * 5000, "t", COLUMNS, most_rows=10), COLUMNS).rows) == 1
