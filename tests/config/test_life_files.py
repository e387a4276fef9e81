"""Life data as other programs write it. Each file must give the clean file's answer, or a refusal with the cause."""

import csv
import io
import math
import random
import re
from contextlib import suppress

import openpyxl
import pytest

from chamberd.config.life import Choices, load_life_data
from chamberd.config.life.choices import IGNORE, OPTIONS
from chamberd.config.life.columns import TELLING
from chamberd.config.problems import InputError
from chamberd.reliability import fit_life
from tests.analysis.commands import answer, refused, saved, shown
from tests.sites import ROOT

FILES = ROOT / "tests" / "files"
CLEAN, INTERVALS = (48, 6, -58.160), (77, 8, -36.301)
ROWS = ((37, 1, 1), (112, 1, 2), (260, 1, 1), (300, 0, 4), (415, 1, 1), (730, 1, 1), (1000, 0, 38))
SPANS = ((0, 24, 3), (24, 96, 2), (96, 168, 1), (168, 500, 2))


def load(path, options=""):
    """As the command does with these options, but much faster."""
    words = options.split()
    given = dict(zip(words[::2], words[1::2], strict=True))
    columns = {name: given[option] for name, option in OPTIONS.items() if option in given and name not in TELLING[1:]}
    lists = ([given[option]] if option in given else [] for option in (IGNORE, "--failure-code", "--survivor-code"))
    return load_life_data(path, Choices(columns, *lists))


def result(path, options=""):
    file = load(path, options)
    return (file.data.units, file.data.failures, round(fit_life(file.data).log_likelihood, 3)), " ".join(file.notes)


def grouped(header, failed, survived, line="{time},{code},{count}"):
    lines = (
        line.format(time=time, code=failed if fails else survived, count=count, number=number)
        for number, (time, fails, count) in enumerate(ROWS, 1)
    )
    return "\n".join(filter(None, (header, *lines)))


def one_each(header, failed, survived, line="{time},{code}"):
    units = [(time, failed if fails else survived) for time, fails, count in ROWS for _ in range(count)]
    return "\n".join([header, *(line.format(time=t, code=code, number=n) for n, (t, code) in enumerate(units, 1))])


def spans(header, line, last, first=None):
    lines = [line.format(*span) for span in SPANS]
    return "\n".join([header, first or lines[0], *lines[1:], last])


def rows_of(path):
    if path.suffix == ".xlsx":
        return [list(map(str, row)) for row in openpyxl.load_workbook(path).active.values]
    return list(csv.reader(io.StringIO(path.read_text()), delimiter="\t" if path.suffix == ".txt" else ","))


def as_workbook(rows, path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(
            [int(cell) if cell.isdigit() else {"TRUE": True, "FALSE": False}.get(cell, cell) for cell in row]
        )
    book.create_sheet("Notes").append(["Failures", 6] if rows[0][1:] else ["Lot 7"])
    book.save(path := path.with_suffix(".xlsx"))
    return path


def as_text(rows, path, separator, encoding):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([["Life test of lot 7"], [], *rows])
    return path


SAMPLES = [
    ("life-clean.csv", CLEAN, ""),
    ("life-intervals-clean.csv", INTERVALS, ""),
    ("life-jmp-weight.csv", CLEAN, "'Weight' as the number of units"),
    ("life-minitab.csv", CLEAN, "'Hours' as the time"),
    ("life-minitab-intervals.csv", INTERVALS, "no time under 'Start' failed before 'End'"),
    ("life-jmp.csv", CLEAN, "'0' as a failure and '1' as a survivor"),
    ("life-weibullpp.txt", CLEAN, "not used: 'Subset ID 1'"),
    ("life-reliability-xcn.xlsx", CLEAN, "'censor code' as who failed"),
    ("life-reliability-fnrn.csv", CLEAN, "'right censored' as the times of survivors"),
    ("life-r-names.csv", CLEAN, "Column 1 has no heading"),
    ("life-r-intervals.csv", INTERVALS, "no time under 'right' survived to 'left'"),
    ("life-bare-times.csv", (6, 6, -38.894), "every unit counts as failed"),
]


@pytest.mark.long
@pytest.mark.parametrize(("name", "expected", "stated"), SAMPLES)
def test_a_sample_gives_the_clean_result_in_every_dialect(tmp_path, name, expected, stated):
    rows, copy = rows_of(FILES / name), tmp_path / "copy.csv"
    for path in (FILES / name, as_workbook(rows, copy), as_text(rows, copy, ";", "utf-8-sig")):
        found, notes = result(path)
        assert (found, stated in notes) == (expected, True), notes
    assert result(as_text(rows, copy, "\t", "utf-16"))[0] == expected
    text = shown("analyze {}", FILES / name)
    assert (stated in text, f"{expected[0]} units, {expected[1]} failures" in text) == (True, True)


def test_a_quote_that_never_closes_is_refused(tmp_path):
    text = (FILES / "life-open-quote.csv").read_text()
    for path in (FILES / "life-open-quote.csv", saved(tmp_path, text.replace(",", ";"))):
        assert "line 6: has a quote that never closes" in refused("analyze {}", path)


def test_merged_cells_give_the_clean_result_or_are_named(tmp_path):
    book = openpyxl.load_workbook(path := as_workbook(rows_of(FILES / "life-clean.csv"), tmp_path / "life"))
    book.active.merge_cells("B2:B4")
    book.save(path)
    assert result(path)[0] == CLEAN


TALLIES = "\n".join(f"{time},{count * fails},{count * (1 - fails)}" for time, fails, count in ROWS)
LISTS = [f"{failure},{survivor}" for failure, survivor in zip(
    [37, 112, 112, 260, 415, 730] + [""] * 36, [300] * 4 + [1000] * 38, strict=True
)]  # fmt: skip


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "options", "stated"),
    [
        (grouped("Months,Censor,Frequency", "Failed", "Censored"), "", "'Months' as the time"),
        (grouped("C1,C2-T,C3\nHours,Censor,Freq", "F", "C"), "", "above the header"),
        (grouped("Hours,Censor,Freq", 1, 0), "", "'1' as a failure and '0' as a survivor"),
        (grouped("Time,Censor,Freq", 0, 1), "--failure-code 0", "'0' as a failure"),
        (grouped("Time,Censor,Freq", "0.0", "1.0"), "--survivor-code 1", "'0' as a failure"),
        (grouped("Time,Censor,Freq", "No", "Yes"), "", "'no' as a failure"),
        (grouped("Kilocycles,Censoring Indicator,Count", "Failed", "Right"), "", "'Kilocycles' as the time"),
        (grouped("Failure Time (h),Type,Number", "F", "S"), "", "'Type' as who failed; 'Number' as the number"),
        (grouped("Hours to breakdown,Pass/Fail,Qty", "F", "P"), "", "'Hours to breakdown' as the time"),
        (grouped("Hours,Failure Mode,Count", "Short", "Censored"), "", "'censored' as a survivor"),
        (grouped("Hours,Failure Cause,Count", "Short", ""), "", "an empty cell as a survivor"),
        (grouped("", "F", "C"), "--time-column 1 --count-column 3", "There is no header row"),
        (grouped("", 0, 1), "--time-column 1 --status-column 2 --count-column 3 --failure-code 0", "column 1 as"),
        (
            grouped("Dauer,Zustand,Anzahl", "Ausfall", "läuft"),
            "--time-column dauer --status-column Zustand --count-column Anzahl --failure-code ausfall",
            "'läuft' as a survivor",
        ),
        (grouped("time,status,count,Start,End", "F", "S", "{time},{code},{count},2026-01-05,2026-02-16"), "", "'End'"),
        (grouped("time,status,n,Weight", "F", "S", "{time},{code},{count},0.51"), "", "not used: 'Weight'"),
        (grouped("time,status,count", "F", "S") + "\n50,F,0", "", "count no unit, and were not used: line 9"),
        (one_each("State F or S\tTime to F or S (hr)", "F", "S", "{code}\t{time}"), "", "(hr)' as the time"),
        (one_each("time,status", 1, 0), "", "'1' as a failure and '0' as a survivor, as in R"),
        (one_each('"","time","status","age"', 2, 1, '"{number}",{time},{code},7{number}'), "", "'2' as a failure"),
        (one_each('"time"\t"status"', 2, 1, '"{number}"\t{time}\t{code}'), "", "Column 1 has no heading"),
        (one_each('"time" "status"', 1, 0, '"{number}" {time} {code}'), "", "as in R"),
        (one_each("T  E", 1, 0, " {time}   {code}"), "", "'E' as who failed"),
        (one_each('Hours,"Status (0 = failed, 1 = running)"', 0, 1), "", "'0' as a failure and '1' as a survivor."),
        (one_each("Hours,Failure flag", 1, 0), "", "'1' as a failure and '0' as a survivor, since"),
        (one_each("age,status,mileage", "F", "S", "{time},{code},{number}"), "", "not used: 'mileage'"),
        (one_each("hours,status,Failure Time", "F", "S", "{time},{code},8:15"), "", "not used: 'Failure Time'"),
        (one_each("Kilometers,Status", "F", "S"), "", "'Kilometers' as the time"),
        ("Months,Failures,Suspensions\n" + TALLIES, "", "'Months' as the time"),
        ("Readout,Failures,Suspensions\n" + TALLIES, "--time-column Readout", "as the number of survivors"),
        (grouped("time,status,count\n-,,-", "Failed.", "Ｓ") + "\nNA,NA,NA", "", "not used: line 2, line 10"),
        (grouped("Hours,Status,Count", "F", "S", "{time} h,{code},{count}"), "", "'Hours' as the time"),
        (one_each("days,event,last good,End,Failures", 1, 0, "{time},{code},,999,2"), "", "used: 'End', 'Failures'"),
        (one_each("T,time upper,status,L", "F", "S", "85,{time},{code},3"), "", "not used: 'T', 'L'"),
        (one_each("time,status,Test Temp", "F", "S", "{time},{code},room"), "", "not used: 'Test Temp'"),
        (one_each("s.time,s.status", 1, 0), "", "as in R"),
        (one_each("time,event", "T", "F"), "", "'t' as a failure and 'f' as a survivor"),
        (one_each(",T,E", "True", "False", "{number},{time}.0,{code}"), "", "'T' as the time; 'E' as who failed"),
        (one_each("duration,observed", "1.0", "0.0"), "", "'1' as a failure"),
        (one_each("week,arrest", 1, 0), "--status-column arrest --failure-code 1", "'arrest' as who failed"),
        (one_each("Number,Time,Status", "F", "S", "{number},{time},{code}"), "", "not used: 'Number'"),
        (one_each("Time,Status,Weight", "F", "S", "{time},{code},512"), "--ignore-column weight", "used: 'Weight'"),
        (one_each("", "", "+", "{time}{code}"), "", "There is no header row"),
        (one_each('"","x"', "", "+", '"{number}",{time}{code}'), "", "'x' as the time"),
        (one_each("Lebensdauer", "", "+", "{time}{code}"), "", "'Lebensdauer' as the time"),
        ("\n".join(["failures,right censored", *LISTS]), "", "as the times of survivors"),
        ("\n".join(["Failure times,Suspension times", *LISTS]), "", "as the times of survivors"),
        ("Hours,Failures,Suspensions\n" + TALLIES, "", "'Failures' as the number of failures"),
        ("event_at,observed,censored\n0,0,0\n" + TALLIES, "", "'observed' as the number of failures"),
        ("time,n.event,n.censor\n" + TALLIES, "", "'n.censor' as the number of survivors"),
    ],
)
def test_other_ways_to_write_exact_times(tmp_path, text, options, stated):
    found, notes = result(saved(tmp_path, text), options)
    assert (found, stated in notes) == (CLEAN, True), notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (spans("Start Time (h);End Time (h);Freq", "{};{};{}", "500;;69", first=";24;3"), ""),
        (spans("Start Time,End Time,Count", "{},{},{}", "500,.,69", first=".,24,3"), ""),
        (spans("L,R,weights", "{},{},{}", "500,Inf,69", first="-Inf,24,3"), ""),
        (spans("time,time2,n", "{},{},{}", "500,NA,69", first="NA,24,3"), ""),
        (spans("time1,time2,n,status", "{},{},{},3", "500,1,69,0", first="24,1,3,2"), ""),
        (spans("lower_bound,upper_bound,weights,E", "{},{},{},False", "500,inf,69,False"), ""),
        (spans("time,time2,n,event", "{},{},{},3", "500,NA,69,0", first="24,NA,3,2"), ""),
        (spans("L,R,n,status", "{},{},{},x", "500,500,69,Right", first="24,24,3,Left"), "--failure-code x"),
        (spans("lower_bound_days,upper_bound_days,n", "{},{},{}", "500,,69"), ""),
        (spans("HoursL,HoursU,Weight,Status", "{},{},{},Interval", "500,500,69,Right", first="24,24,3,Left"), ""),
        (
            spans("Last Inspected (hr),State End Time (hr),Number in State,State F or S", "{},{},{},F", "500,500,69,S"),
            "",
        ),
        (spans("Start,End,Count,Status", "{},{},{},F", "168,500,69,S"), "--lower-column Start"),
        (spans("von,bis,n", "{},{},{}", "500,,69", first=",24,3"), "--lower-column von --upper-column bis"),
        (spans("From,To,Failures,Removed", "{},{},{},0", "500,,69,0").replace("Failures", "Qty"), ""),
        (spans("Start,End,Failures,Suspensions", "{},{},{},", "168,500,0,69"), ""),
    ],
)
def test_other_ways_to_write_intervals(tmp_path, text, options):
    assert result(saved(tmp_path, text), options)[0] == INTERVALS


def test_equal_ends_are_an_exact_failure(tmp_path):
    lines = [f"{time},{time if fails else '*'},{count}" for time, fails, count in ROWS]
    assert result(saved(tmp_path, "\n".join(["Start,End,Frequency", *lines])))[0] == CLEAN


def test_an_empty_time_lower_beside_the_time_is_an_exact_failure(tmp_path):
    for name in ("time", "time_upper"):
        assert (
            result(saved(tmp_path, grouped(f"time_lower,{name},status,n", "F", "S", ",{time},{code},{count}")))[0]
            == CLEAN
        )


@pytest.mark.parametrize("heading", ["Temp (°F)", "Temperature K", "Oven [degF]"])
def test_temperatures_are_converted(tmp_path, heading):
    levels = (373.15, 423.15) if heading.endswith("K") else (212, 302)
    text = f"Failure Time (h),{heading}\n100,{levels[0]}\n300,{levels[0]}\n10,{levels[1]}\n30,{levels[1]}"
    options = "--model exponential --stress arrhenius" + " --temperature-column 2" * heading.startswith("Oven")
    found = answer("analyze {} " + options, saved(tmp_path, text))
    assert found["parameters"]["ea_ev"] == pytest.approx(math.log(10) * 8.617333262e-5 / (1 / 373.15 - 1 / 423.15))
    assert found["time_unit"] == "hours"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Time,Censor\n5,0\n9,1\n12,0", "", "are ambiguous"),
        ("time,cens\n5,1\n9,1", "", "are ambiguous"),
        ("time,status\n5,0\n9,1\n12,2", "", "are ambiguous"),
        (one_each("time,status", 0, 1), "", "are ambiguous"),
        ("Time,Censor\n5,0\n9,1", "--failure-code F", "has no code 'f'; it has '0', '1'"),
        ("Time,Censor\n5,0\n9,1", "--failure-code 1 --survivor-code 1", "both a failure and a survivor"),
        ("Time,Censor\n5,0\n9,\n12,1", "--failure-code 0", "line 3, censor: is empty"),
        ("time\n5\n9", "--failure-code 1", "name it with --status-column"),
        ("time,status,censored\n5,F,no", "", "could each say who failed"),
        ("Hours,Cycles\n5,50\n9,90", "", "could each be the time; name one with --time-column"),
        ("Hours,Cycles\n5,50\n9,90", "--time-column Cycle5", "did you mean 'Cycles'"),
        ("Dauer,Anzahl\n5,1\n9,2", "", "has no column time among 'Dauer', 'Anzahl'"),
        ("5,1\n9,0", "", "has no header row, and several columns"),
        ("time,Weight\n5,0.5\n9,1", "", "If 'Weight' counts none, use --ignore-column"),
        ("start,stop,event\n0,50,1\n3,9,0", "", "entered and left the test"),
        ("Start,End,Status\n0,50,F\n0,90,S", "", "entered and left the test"),
        ("lower_bound,upper_bound,E\n5,5,1\n3,9,0", "", "failures within an interval as in lifelines"),
        ("Start,End,Status\n5,9,F\n9,*,F", "", "line 3, status: says failed"),
        ("Start,End,n\n5,9,1\n*,*,2", "", "line 3, time: is empty"),
        ("Start (h),End (min)\n5,900\n9,", "", "convert them to one unit"),
        ("time,status\n5,interval\n9,F", "", "line 2, time_lower: is empty"),
        ("Hours,Failed,Survived\n24,3,74\n96,2,72", "", "may count the units that go on"),
        ("Hours,Failures,Units\n24,3,77\n96,2,74", "", "it is not clear what 'Units' adds"),
        ("failures,number of failures\n5,1\n,2", "", "has no time beside it"),
        ("Readout,Failures,Suspensions\n24,3,0\n96,2,72", "", "may hold times, or count the failures"),
        ("days,fail\n186,5\n606,16\n902,12", "", "If it counts failures, head it failures"),
        ("week,arrest,age\n20,1,27\n17,0,18", "", "could each be the time"),
        ("time\n5 h\n90 min", "", "line 3, time: '90 min'"),
        ("time (min)\n5 h\n90", "", "convert them to one unit"),
        ("time,time2,event\n10,50,1\n3,9,0", "", "entered and left the test"),
        ("time,staus\n5,F\n9,x", "", "meant as status"),
    ],
)
def test_what_could_mean_two_things_is_refused(tmp_path, text, options, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(saved(tmp_path, text), options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("week,arrest\n5,1\n9,0\n12,1", "If 'arrest' says who failed, this fit is wrong"),
        (one_each("time,censored", 1, 0), "all fail at once"),
        ("time,mode\n5,open\n9,\n12,short", "marks survivors, add --survivor-code ''"),
        ("time,temp\n5,393\n9,408", "If they are in kelvin"),
        ("time,count\n5,2\n9,", "An empty cell under 'count' counts as one unit"),
    ],
)
def test_a_likely_mistake_is_pointed_out(tmp_path, text, words):
    assert words in result(saved(tmp_path, text))[1]


@pytest.mark.parametrize("text", ["time,mode\n5,A\n9,B\n12,C", "time,mode,status\n5,A,F\n9,B,F\n12,C,F"])
def test_a_mode_named_c_is_no_survivor(tmp_path, text):
    assert load(saved(tmp_path, text)).data.mode.tolist() == ["A", "B", "C"]


def test_a_clean_file_gets_no_note():
    assert "Note:" not in shown("analyze {}", FILES / "life-clean.csv")


@pytest.mark.long
def test_no_code_ever_inverts_the_data_in_silence(tmp_path):
    rng = random.Random(3)
    for _ in range(60):
        heading = rng.choice(["status", "Censor", "censored", "event", "Result", "cens", "E", "State", "flag"])
        failed, survived = rng.sample(rng.choice([("0", "1"), ("1", "2"), ("TRUE", "FALSE"), ("y", "n")]), 2)
        rows = [f"{time},{failed if time < 5 else survived}" for time in [1, 2, 3, 4, *[9] * rng.choice([3, 30])]]
        path = saved(tmp_path, "\n".join([f"time,{heading}", *rows]))
        with suppress(InputError):
            assert f"'{heading}'" in " ".join(load(path).notes)
        assert load(path, f"--status-column 2 --failure-code {failed}").data.failures == 4


@pytest.mark.long
def test_the_options_of_the_command_name_every_column(tmp_path):
    text = "a,b,c,d,e,f,g,h,n\n0,5,x,2,p,85,3,40,7\n5,9,y,1,q,85,3,40,7\n,9,z,4,,85,3,40,7"
    names = ("lower", "time", "status", "count", "mode", "temperature", "voltage", "humidity", "ignore")
    options = " ".join(f"--{name}-column {heading}" for name, heading in zip(names, "abcdefghn", strict=True))
    options += " --failure-code x --failure-code y --survivor-code z --model exponential"
    found = answer("analyze {} " + options, saved(tmp_path, text))
    assert (found["units"], [mode["failures"] for mode in found["modes"]]) == (7, [2, 1])
    assert "'f' as temperature_c; 'g' as voltage; 'h' as humidity_pct" in found["warnings"][0]
    assert "cannot go with --time-column" in refused("analyze {} --upper-column c " + options, tmp_path / "table.csv")
