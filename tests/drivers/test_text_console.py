"""`text-console` against bytes that are written out here."""

import asyncio
import math
import re

import pytest

from chamberd.config.problems import InputError
from chamberd.hardware import InstrumentError
from tests.drivers.entries import TCP, entry
from tests.drivers.peers import peer, settings_of, simulated

SOCKET = "tcp://127.0.0.1:{port}"
N = r"values.n = { pattern = 'n=(\S+)' }"
COUNT = "values.n = { pattern = 'ERROR|panic' }"


def console(*keys):
    return peer("text-console", SOCKET, *keys)


async def patience_s(unit):
    report = (await unit.driver.read())[1, "n"]
    return round(report.due_s - report.heard_s, 6)


@pytest.mark.parametrize(
    ("packets", "value"),
    [
        ([b"n=12\n"], 12),
        ([b"n=1\rn=-4,5\r"], -4.5),
        ([b"n=1", b"2.5e1\r", b"\n"], 125),
        ([b"n=0x1F\r\n"], 31),
        ([b"\x1b[2J\x1b]0;title\x07n=\x1b[1;3", b"2m7\x1b[0m\n"], 7),
        ([b"\xff\xfb\x01\xff\xfa\x18\x01\xff\xf0n=\xff", b"\xfd\x0a8\r\x00"], 8),
        ([b"\x00\xfe\xc3(n=\x009 \xff\n"], 9),
        ([b"n=3\nn=4"], 3),
        ([b"n=3\n" + b" " * 397 + b"n=12\n"], math.nan),
        ([b"x" * 100_000, b"\nn=5\n"], 5),
        ([b"n=lots\n"], math.nan),
    ],
)
def test_a_number_is_found_in_whatever_a_console_sends(packets, value):
    async def test():
        async with console(N) as unit:
            await unit.says(*packets)
            assert all(line.isprintable() and len(line) <= 200 for line in unit.lines())
            return await unit.values()

    assert simulated(test()) == pytest.approx({(1, "n"): value}, nan_ok=True)


@pytest.mark.parametrize(("keep", "polls"), [("last", [2, 2]), ("highest", [9, 2]), ("lowest", [1, 2])])
def test_keep_chooses_among_the_reports_since_the_last_poll(keep, polls):
    async def test():
        async with console(rf"values.n = {{ pattern = 'n=(\d+)', keep = '{keep}' }}") as unit:
            await unit.says(b"n=3\nn=9\nn=1\nn=2\n")
            return [(await unit.values())[1, "n"] for _ in range(2)]

    assert simulated(test()) == polls


def test_any_line_is_evidence_of_a_count_which_starts_again_with_the_power():
    async def test():
        async with console(COUNT) as unit:
            assert await unit.values() == {}
            await unit.says(*[b"ok\n"] * 9, gap_s=1)
            assert (await unit.values(), await patience_s(unit)) == ({(1, "n"): 0}, math.inf)
            await unit.says(b"ERROR 1\nok\npanic\nok\n")
            assert [await unit.values() for _ in range(2)] == [{(1, "n"): 2}] * 2
            await unit.says(b"ERROR brown-out\n")
            unit.driver.switched_on(1)
            await unit.says(b"booting\n")
            assert await unit.values() == {(1, "n"): 0}

    simulated(test())


def test_a_line_that_the_power_cut_off_is_kept_but_not_joined_to_the_next():
    async def test():
        async with console(N) as unit:
            await unit.says(*(b"n=%d\n" % number for number in range(30)), b"n=4")
            assert unit.lines() == [*(f"n={number}" for number in range(11, 30)), "n=4"]
            unit.driver.switched_on(1)
            await unit.says(b"2026 boot\n")
            assert (await unit.values(), unit.lines()[-2:]) == ({(1, "n"): 29}, ["n=4", "2026 boot"])

    simulated(test())


@pytest.mark.parametrize(
    ("gaps_s", "expected_s"),
    [
        ([2] * 4, math.inf),
        ([2] * 5, 10),
        ([0.02] * 299, 5),
        ([0.4] * 6, math.inf),
        ([0.02] * 20, math.inf),
        ([1, 9, 1, 30, 2, 1, 8], math.inf),
        ([660] * 9, math.inf),
        ([2] * 5 + [60, 2, 2], 10),
    ],
    ids=["too few", "regular", "quick", "a self-test", "one burst", "irregular", "rare", "with a pause"],
)
def test_only_a_regular_value_becomes_due(gaps_s, expected_s):
    async def test():
        async with console(N) as unit:
            for gap_s in gaps_s:
                await unit.says(b"n=1\n", gap_s=gap_s)
            return await patience_s(unit)

    assert simulated(test()) == expected_s


def test_a_line_for_each_boot_is_no_pace_and_a_pace_outlasts_a_boot():
    async def test():
        async with console(N) as unit:
            for _ in range(9):
                unit.driver.switched_on(1)
                await unit.says(b"n=0\n", gap_s=4)
            found = [await patience_s(unit)]
            for lines in (5, 1, 5):
                unit.driver.switched_on(1)
                await unit.says(*[b"n=0\n"] * lines, gap_s=1)
                found.append(await patience_s(unit))
            return found

    assert simulated(test()) == [math.inf, 5, 30, 5]


def test_a_query_goes_out_with_each_poll_and_its_echo_is_no_line():
    async def test():
        async with console("values.n = { pattern = 'error' }", "query = 'show errors'", "line_ending = 'CR'") as unit:
            for _ in range(3):
                assert await unit.values() == {}
                await unit.says(b"> show errors\r\n", gap_s=10)
            await unit.says(b"none\r\n")
            assert unit.line.traffic == [b"show errors\r"] * 3
            assert (await unit.values(), await patience_s(unit)) == ({(1, "n"): 0}, pytest.approx(33, abs=3))

    simulated(test())


def test_a_burst_loses_no_line_and_a_flood_is_no_evidence():
    async def test():
        async with console(COUNT) as unit:
            line = b"x" * 99 + b"\n"
            await unit.says(line * 3000 + b"panic\n", gap_s=4)
            assert await unit.values() == {(1, "n"): 1}
            await unit.says(line * 12_000, gap_s=5)
            with pytest.raises(InstrumentError, match="more than chamberd can read"):
                await unit.driver.read()

    simulated(test())


PATTERNS = [
    r"selftest errors=(\d+)",
    r"(?i)\btemp(?:erature)?\s*[:=]\s*(-?\d+(?:[.,]\d+)?)\s*°?C",
    r"^\[\s*\d+\.\d+\] vdd.*?([\d.]+) V$",
    r"(?:\w+,){3}(\d+)",
    r"reg=(0x[0-9A-F]{2})",
    r"ERROR.*disk|panic.*sync|oops.*\d|Call Trace",
    r"(?<=count )(?P<n>\d+)",
    r"WARN(?!ING)",
    r"(\d+) \N{DEGREE SIGN}C",
]


@pytest.mark.parametrize("pattern", PATTERNS)
async def test_an_ordinary_pattern_is_accepted_and_simulated(make_instrument, pattern):
    unit = await make_instrument(entry("text-console", TCP, f"values.n.pattern = '{pattern}'"))
    unit.core.forced[0] = {"n": 17}
    await unit.driver.connect()
    await asyncio.sleep(1)
    assert (await unit.driver.read())[1, "n"].value == 17


async def test_a_pattern_that_cannot_be_simulated_takes_an_example(make_instrument):
    text = entry("text-console", TCP, r"values.n.pattern = '^(?!\d)\w+=(\d+)'")
    with pytest.raises(InputError, match=re.escape('add example = "a line that the unit prints" to values.n')):
        await make_instrument(text)
    unit = await make_instrument(text + "\nvalues.n.example = 'fan=1200'")
    unit.core.forced[0] = {"n": 900}
    await unit.driver.connect()
    await asyncio.sleep(0.1)
    assert [line for _, line in unit.driver.last_lines(1)] == ["fan=900"]


SLOW = [r"(a+)+b", r"(?:a|aa)+b", r"(?:\w+\s?)*x$", r".*a.*b.*c", r"\d+x?\d+x?\d+x?\d+y", "a?" * 30 + "a" * 30]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        *((f"values.n.pattern = '{pattern}'", "could take very long") for pattern in SLOW),
        (r"values.n.pattern = '(a)\1'", "back reference"),
        ("values.n.pattern = 'n=('", "values.n.pattern: is no regular expression"),
        ("values.n.pattern = '[[:digit:]]'", "is no regular expression"),
        ("values.n.pattern = '(a)(b)'", "write the others as (?: )"),
        ("values.n.pattern = 'ERROR|'", "matches an empty line"),
        ("values.n = { pattern = 'a', unit = 'V' }", "put ( ) around the number"),
        ("values.n = { pattern = 'a', example = 'b' }", "does not match the example"),
        ("values.n = { patern = 'a' }", "values.n.patern: unknown key"),
        ("values.2nd.pattern = 'a'", "start with a letter"),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, complaint):
    assert complaint in settings_of(entry("text-console", TCP, keys))[1]
