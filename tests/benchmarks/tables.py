"""Times the readers of tables and TOML at two sizes below their limits, to show that the cost grows in proportion.

python -m tests.benchmarks.tables
"""

import multiprocessing
import re
import time
from contextlib import suppress
from pathlib import Path

from chamberd.config.problems import InputError
from chamberd.config.profile import parse_profile
from chamberd.config.table import Column, make_table, parse_sheet
from chamberd.web.pasted_lots import read_list
from tests.dialects import with_rows

COLUMNS = (Column("ref"), Column("fit", numeric=True), Column("qty", numeric=True))
_TEXT = b'<c t="inlineStr"><is><t>%s</t></is></c>'


def _table(data):
    return make_table(parse_sheet(data, "table", COLUMNS), COLUMNS)


def _profile(data):
    return parse_profile(data.decode(), Path("profile"))


def _list(data):
    return read_list(data, [f"A{number}" for number in range(20_000)])


def _lines(head, line, count):
    return head + b"".join(line % number for number in range(count))


def _sheet(count):
    header = b"<row>%s</row>" % b"".join(_TEXT % name for name in (b"ref", b"fit", b"qty"))
    return with_rows([_lines(header, b"<row>" + _TEXT % b"C%d" + b"<c><v>2.5</v></c><c><v>1</v></c></row>", count)])


CASES = {
    "CSV rows": (100_000, _table, lambda n: _lines(b"ref,fit,qty,note\n", b"C%d,2.5,1,fine\n", n)),
    "CSV rows in GBK, with quoted lines": (
        100_000,
        _table,
        lambda n: _lines(b"ref;fit;qty;note\n", 'C%d;2,5;1;"外观检查合格; 更换\n连接器后再投入"\n'.encode("gbk"), n),
    ),
    "CSV rows, all refused": (100_000, _table, lambda n: _lines(b"ref,fit,qty\n", b"C%d,#REF!,x\n", n)),
    "CSV cells of 1000 quotes, points and spaces": (
        8_000,
        _table,
        lambda n: _lines(b"ref,fit,qty\n", b"C%d" + b' ".' * 333 + b"," + b"1. " * 333 + b",1\n", n),
    ),
    "CSV empty lines": (10_000_000, _table, lambda n: b"ref,fit,qty\n" + b",,\r" * n),
    "XLSX rows": (100_000, _table, _sheet),
    "Pasted serials": (20_000, _list, lambda n: _lines(b"", b"SN-%d\n", n)),
    "TOML keys of 23 parts": (16_000, _profile, lambda n: _lines(b"", b"k%d" + b".a" * 22 + b" = 1\n", n)),
    "TOML quotes that never close": (250_000, _profile, lambda n: b'a = """' + b'\\"""' * n),
}


def _peak_mb():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def _measure(name, data):
    """In a fresh process, after a small input has made it import what it needs."""
    _, read, make = CASES[name]
    with suppress(InputError):
        read(make(20))
    before_mb, start_s = _peak_mb(), time.process_time()
    with suppress(InputError):
        read(data)
    return time.process_time() - start_s, _peak_mb() - before_mb


def main():
    print("| Input | Number | A quarter of it | All of it |\n|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (most, _, make) in CASES.items():
            figures = [pool.apply(_measure, (name, make(count))) for count in (most // 4, most)]
            print(
                f"| {name} | {most:,} | " + " | ".join(f"{s:.2f} s, {mb:.0f} MB" for s, mb in figures) + " |",
                flush=True,
            )


if __name__ == "__main__":
    main()
