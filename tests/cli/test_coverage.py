"""`chamberd coverage`: the equivalent hours in a data logger's file."""

import math
import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import openpyxl
import pytest
import rainflow

from tests.analysis.commands import PNG, answer, refused, saved, shown
from tests.sites import ROOT

FILES = ROOT / "tests" / "files"
COVERAGE = "coverage {} --use-temperature 25C --ea 0.6eV"
START = datetime(2026, 3, 17, 21, 0, tzinfo=UTC)


def factor(celsius, use_c=25, ea_ev=0.6):
    return math.exp(ea_ev / 8.617333e-5 * (1 / (use_c + 273.15) - 1 / (celsius + 273.15)))


def log(header, row, start=START, minutes=range(0, 361, 10)):
    """Six hours that pass midnight. `row` may use the time t, the minutes m, the hours h and the count n."""
    moments = [(n, m, start + timedelta(minutes=m)) for n, m in enumerate(minutes, 1)]
    rows = [row.format(t=t.replace(tzinfo=None), m=m, h=m / 60, n=n, unix=int(t.timestamp())) for n, m, t in moments]
    return "\n".join([*filter(None, [header]), *rows, ""])


def covers(found, hours, celsius=65):
    assert (found["hours"], found["equivalent_hours"]) == pytest.approx((hours, hours * factor(celsius)), rel=1e-3)
    return " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("name", "hours", "equivalent_hours", "left_out"),
    [
        ("hobo-fahrenheit.csv", 18, 391.1, {}),
        ("easylog.txt", 8, 70.8, {}),
        ("date-and-time.csv", 10, 161.3, {}),
        ("gap.csv", 10, 386.3, {"gap": 6}),
        ("open-sensor.csv", 10, 120.2, {"no evidence": 2}),
    ],
)
def test_the_sample_logs(name, hours, equivalent_hours, left_out):
    found = answer('coverage {} --use-temperature "25 °C" --ea "0.6 eV"', FILES / f"log-{name}")
    assert (found["hours"], found["equivalent_hours"]) == pytest.approx((hours, equivalent_hours), rel=1e-3)
    assert {each["reason"]: each["hours"] for each in found["left_out"]} == pytest.approx(left_out)
    assert found["left_out_hours"] == pytest.approx(sum(left_out.values()))


def test_the_text_and_the_plot_say_what_was_used_and_left_out(tmp_path):
    text = shown(COVERAGE + " --target 240h --plot {}", FILES / "log-open-sensor.csv", tmp_path / "log.png")
    assert "50.09% of the target of 240 h" in text
    for words in ("10 h of readings are worth 120.2 h", "Left out (no evidence): 2 h", "3276.7 °C in line 52"):
        assert words in text
    assert (tmp_path / "log.png").read_bytes().startswith(PNG)
    found = answer(COVERAGE, FILES / "log-easylog.txt")
    assert found["temperature_columns"] == [{"heading": "Celsius(°C)", "unit": "°C"}]
    assert found["unused_columns"] == ["Rack 4", "Humidity(%rh)", "Dew Point(°C)", "Serial Number"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,Temp (°C)", "{t:%-m/%-d/%Y %-I:%M %p},65"),
        ("Time\tTemp (K)", "{t:%Y/%m/%d %H:%M:%S}\t338.15"),
        ("Datum;Uhrzeit;Ist [°C];Soll [°C]", "{t:%d.%m.%y};{t:%H:%M};65,000;20,0"),
        ("Time,Date,TempF,DewPointF", "{t:%I:%M:%S %p},{t:%d-%b-%Y},149,40"),
        ("When,Oven (degC)", '"{t:%a, %b %d, %Y %H:%M}",65'),
        (",temperature_f", "{t:%Y-%m-%dT%H:%M:%S}.250+02:00,149"),
        ("时间,温度(℃),湿度(%RH)", "{t:%Y年%m月%d日 %H:%M},65,40"),
        ("stamp,Oven", "{t:%Y%m%dT%H%M%S},149 °F"),
        ("Part Number: X\nAlarm: 80 °C\n\nDate/Time,Unit,Value", "{t:%d/%m/%y %I:%M:%S %p},F,149.000"),
        ("Scan,Time,101 <Oven> (C),Alarm 101,102 (VDC)", "{n},{t:%m/%d/%Y %H:%M:%S}:017,65,0,5.0"),
        (
            "CH1,TEMP,TC_K,70.0,20.0\nCH2,DC,5V,5.0,0.0\nData\nNumber,Date&Time,ms,CH1,CH2\nNO.,Time,ms,degF,V",
            "{n},{t:%Y/%m/%d %H:%M:%S},0,+ 149.0,+5.0",
        ),
        ("TOA5,Site,CR6,Prog\nTIMESTAMP,RECORD,Air,Batt\nTS,RN,Deg F,Volts\n,,Avg,Smp", '"{t}",{n},149,12.1'),
        ("Start,2026-03-17 21:00\nMax,66.0,2026-03-17 22:00\nTime,Temp C\n------", "{t},65"),
        ("Units: Fahrenheit\nTime,Sensor,Temperature", "{t},1,149"),
        ("Oven temp 2,Time,Temperature", "{n},{t},65"),
        ("Time,Sensor,Temp (°C)", "{t},1,65"),
        ("Time,Zone A Temp,Temp B,Temp C,Temp F", "{t},66,65,67,68"),
        ("Time,Temp,Temp unit,RH", "{t},149,F,30"),
        ("Zeit;Kanal 1;Einheit;Kanal 2;Einheit", "{t};65,0;°C;30,0;%rF"),
        ("Time,T (F),Td (F)", "{t:%a %b %d %H:%M:%S %Y},149,40"),
        ("Time,°F", "{t},149"),
        ("Elapsed (min),T1,T2", "{m},65,66"),
        ("Hours;Temp °C", "{h:.6f};65.0"),
        ("oven,time_min,temp_c", "A,{m},65"),
        ("Time,Temp\nmin,°F", "{m},149"),
        ("Time,Temp (°C)", "{m} min,65"),
        ("Time,Temp (°C)", "{t:%H:%M:%S},65"),
        ("timestamp,temp_c", "{unix},65"),
        ("timestamp,temp_c", "{unix}000,65"),
        ("", "{t},65.0"),
    ],
)
def test_logs_of_many_makes(tmp_path, header, row):
    found = answer(COVERAGE, saved(tmp_path, log(header, row)))
    covers(found, 6)
    assert found["left_out"] == []


def test_a_workbook_with_real_dates_and_utf_16_with_tabs(tmp_path):
    start = START.replace(tzinfo=None)
    moments = [start + timedelta(minutes=minutes) for minutes in range(0, 361, 10)]
    for header, cells in (
        (["Time"], lambda t: [t]),
        (["Date", "Time"], lambda t: [t.date(), t.time()]),
        (["Elapsed"], lambda t: [t - start + timedelta(hours=20)]),
    ):
        book = openpyxl.Workbook()
        for row in (["Oven 2"], [*header, "Temp (°F)"], *([*cells(t), 149] for t in moments)):
            book.active.append(row)
        book.save(tmp_path / "log.xlsx")
        covers(answer(COVERAGE, tmp_path / "log.xlsx"), 6)
    book.active["B5"] = "=B4"
    book.save(tmp_path / "log.xlsx")
    assert "formula" in refused(COVERAGE, tmp_path / "log.xlsx")
    (tmp_path / "log.txt").write_text(log("Time\tTemp (°C)", "{t}\t65,0"), encoding="utf-16")
    covers(answer(COVERAGE, tmp_path / "log.txt"), 6)


def test_the_coldest_sensor_counts_unless_columns_are_picked(tmp_path):
    path = saved(tmp_path, log("Time,Top (°C),Bottom (°F),Room (°C),Spare (°C),Dead (°C)", "{t},70,149,22,-200,OPEN"))
    warnings = covers(answer(COVERAGE, path), 6, 22)
    for words in ("'Room (°C)' is 48 K colder", "-200 °C in line 2", "line 2 ('OPEN')", "the other sensors counted"):
        assert words in warnings
    found = answer(COVERAGE + " --column top --column 3", path)
    assert "'Room (°C)'" in covers(found, 6)


def test_readings_of_one_moment_are_like_several_sensors(tmp_path):
    path = saved(tmp_path, log("Time,Probe,Temp (°C)", "{t},top,68\n{t},bottom,65"))
    assert "repeated in 37 rows" in covers(answer(COVERAGE, path), 6)


@pytest.mark.parametrize("wild", ["3276.7", "-999", "9.9E+37", "OPEN", "#N/A", "850"])
def test_a_reading_that_cannot_be_true_earns_nothing_on_either_side(tmp_path, wild):
    text = log("Time,Temp (°C)", "{t},65").replace("23:00:00,65", f"23:00:00,{wild}")
    found = answer(COVERAGE, saved(tmp_path, text))
    assert "line 14" in covers(found, 6 - 1 / 3)
    assert found["left_out"][0]["stretches"] == [
        {"from": "2026-03-17 22:50:00", "to": "2026-03-17 23:10:00", "hours": pytest.approx(1 / 3), "after": "line 13"}
    ]


def test_one_hot_sample_earns_nothing_and_a_hot_stretch_is_doubted(tmp_path):
    text = log("Time,Temp (°C)", "{t},65").replace("23:00:00,65", "23:00:00,199.9")
    assert "jumps from 65 to 199.9 °C in line 14" in covers(answer(COVERAGE, saved(tmp_path, text)), 6)
    covers(answer(COVERAGE + " --max-temperature 100C", saved(tmp_path, text)), 6 - 1 / 3)
    bake = saved(tmp_path, log("Time,Temp (°C)", "{t},300"))
    assert "--max-temperature" in refused(COVERAGE, bake)
    covers(answer(COVERAGE + " --max-temperature 320C", bake), 6, 300)


@pytest.mark.parametrize(
    ("minutes", "options", "hours"),
    [
        ([0, 10, 20, 50, 60], "", 1),
        ([0, 10, 20, 51, 61], "", 0.5),
        ([0, 10, 370], "", 1 / 6),
        ([*range(60), *range(60, 361, 10)], "", 6),
        ([*range(61), 200, 400, 600, *range(601, 661)], "", 2),
        ([*range(60), 60, 90, 120], " --interval 30min", 2),
    ],
)
def test_a_gap_is_more_than_three_intervals_as_in_a_run(tmp_path, minutes, options, hours):
    found = answer(COVERAGE + options, saved(tmp_path, log("Time,Temp (°C)", "{t},65", minutes=minutes)))
    covers(found, hours)
    assert found["hours"] + found["left_out_hours"] == pytest.approx(minutes[-1] / 60)


def test_rows_of_events_and_repeated_headers_break_nothing(tmp_path):
    text = log("Time,Temp (°C),Event", "{t},65,").replace("23:00:00,65,", "23:00:00,65,\n2026-03-17 23:04:00,,Door")
    text = text.replace("2026-03-18 01:00", "Time,Temp (°C),Event\n2026-03-18 01:00") + "Average,65,\n"
    warnings = covers(answer(COVERAGE, saved(tmp_path, text)), 6)
    assert "line 15 ('2026-03-17 23:04:00, Door')" in warnings
    assert "line 41 ('Average, 65')" in warnings


@pytest.mark.parametrize(
    ("form", "start", "options", "words"),
    [
        ("%d/%m/%Y", datetime(2026, 2, 1, 21, tzinfo=UTC), "", "read as day, month, year. Only so"),
        ("%m/%d/%Y", datetime(2026, 2, 1, 21, tzinfo=UTC), "", "read as month, day, year. Only so"),
        ("%y-%m-%d", datetime(2026, 2, 1, 21, tzinfo=UTC), "", "read as year, month, day. Only so"),
        ("%m/%d/%Y", datetime(2026, 2, 1, 9, tzinfo=UTC), "", "The hours are the same in any order"),
        ("%d/%m/%Y", datetime(2026, 2, 1, 9, tzinfo=UTC), " --date-order dmy", ""),
    ],
)
def test_an_ambiguous_date_is_settled_by_the_log_and_stated(tmp_path, form, start, options, words):
    found = answer(COVERAGE + options, saved(tmp_path, log("Time,Temp (°C)", f"{{t:{form} %H:%M}},65", start)))
    assert words in covers(found, 6)
    assert found["start"] == f"{start:%F %T}"


@pytest.mark.long
@pytest.mark.parametrize("step", [1, 10, 30])
@pytest.mark.parametrize(("day", "words"), [((3, 28), "start of summer time"), ((10, 24), "end of summer time")])
def test_a_change_of_the_clock_is_taken_out_and_stated(tmp_path, day, words, step):
    start = datetime(2026, *day, 22, tzinfo=UTC)
    moments = [(start + timedelta(minutes=m)).astimezone(ZoneInfo("Europe/Berlin")) for m in range(0, 361, step)]
    for form, expected in (("%d.%m.%Y %H:%M", words), ("%Y-%m-%dT%H:%M%z", "")):
        found = answer(COVERAGE, saved(tmp_path, "Time,Temp (°C)\n" + "".join(f"{t:{form}},65\n" for t in moments)))
        assert expected in covers(found, 6)
        assert (found["left_out"], bool(found["warnings"])) == ([], bool(expected))


def test_an_hour_that_is_missing_on_another_night_is_a_gap(tmp_path):
    minutes = [*range(0, 291, 10), *range(360, 421, 10)]
    found = answer(COVERAGE, saved(tmp_path, log("Time,Temp (°C)", "{t},65", minutes=minutes)))
    assert (found["left_out_hours"], found["warnings"]) == (pytest.approx(7 / 6), [])


def test_the_newest_reading_may_come_first_and_a_clock_may_be_corrected(tmp_path):
    text = log("Time,Temp (°C)", "{t},65", minutes=range(360, -1, -10))
    assert "newest reading first" in covers(answer(COVERAGE, saved(tmp_path, text)), 6)
    text = log("Time,Temp (°C)", "{t},65", minutes=[0, 1, 2, 1.5, 3, 4, 5, 6])
    assert "not used: line 5" in covers(answer(COVERAGE, saved(tmp_path, text)), 0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "words", "cure"),
    [
        (log("Time,Temperature", "{t},149"), "°C or °F", "--unit F"),
        (log("Time,CH1,CH2", "{t},65,5"), "which of 'CH1', 'CH2'", "--column ch1"),
        (log("Time,Temp (°C)", "{m},65"), "--time-unit", "--time-unit min"),
        (log("x,Temp (°C)", "{m},65"), "--time-column", "--time-column x --time-unit min"),
        (
            log(
                "Time,Temp (°C)", "{t:%d/%m/%Y %H:%M},65", datetime(2026, 2, 1, tzinfo=UTC), [*range(0, 361, 10), 5000]
            ),
            "ambiguous dates such as '01/02/2026'",
            "--date-order dmy",
        ),
        (log("Time,Temp (°C)", "{t},65", minutes=[0, 10, 20, 30, 5, 15]), "line 6: the time runs backwards", ""),
        (log("Time,Temp (°C)", "{t},65,5"), "decimal comma", ""),
        (log("Time,Temp (°C)", "{t},65") + "Time,Temp (°F)\n", "second header", ""),
        (log("Time,Unit,Value", "{t},C,65") + "2026-03-18 03:10,F,149\n", "'F' after 'C'", ""),
        (log("Time,Temp (°C)", "{t},65") + "2026-02-30 03:10,65\n", "'2026-02-30'", ""),
        (log("Time,Temp (°C)", "{t},65") + "2026-03-18 03:10Z,65\n", "write them all alike", ""),
        (log("Time,Dew point (°C),RH (%)", "{t},65,40"), "--column", ""),
        (log("Time (s),Temp (°C)", "{n}e300,65"), "beyond the limit", ""),
        (log("Time,Temp (°C)", "{t},65", minutes=[0]), "fewer than two readings", ""),
        (log("Time,Temp (°C)", "{t},65", minutes=[0, 0]), "the same time in every row", ""),
        ("", "no rows with a time", ""),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_told_is_refused_with_the_cure(tmp_path, text, words, cure):
    assert words in refused(COVERAGE, saved(tmp_path, text))
    if cure:
        covers(answer(f"{COVERAGE} {cure}", saved(tmp_path, text)), 6)


def test_a_spreadsheets_numbers_for_dates_and_a_degree_sign_in_another_code_page(tmp_path):
    rows = "".join(f"{46098.875 + step / 144:.8f},149\n" for step in range(37))
    (tmp_path / "log.csv").write_text("Time,Temp (°F)\n" + rows, encoding="gbk")
    found = answer(COVERAGE, tmp_path / "log.csv")
    assert "days since 1900" in covers(found, 6)
    assert found["start"] == "2026-03-17 21:00:00"


def test_between_readings_far_apart_the_colder_counts_and_that_is_stated(tmp_path):
    path = saved(tmp_path, "Time (h),Temp (°C)\n0,65\n1,85\n2,65\n")
    assert "There the colder one counted" in covers(answer(COVERAGE, path), 2)


def test_a_missing_unit_is_stated(tmp_path):
    assert "°C was assumed" in covers(answer(COVERAGE, saved(tmp_path, log("Time,Temperature", "{t},65"))), 6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--ea 0.6eV --self-heating 10K", factor(75, 35)),
        ("--ea 0.6eV --self-heating 10K --use-self-heating 0K", factor(75)),
        ("--ea 0.6eV --model eyring", factor(65) * 338.15 / 298.15),
        ("--ea 0.6eV --model peck --use-humidity 40% --humidity-exponent 3", factor(65) * 8),
        ("--ea 0.6eV --voltage 6V --use-voltage 5V --voltage-exponent 2", factor(65) * 1.44),
        ("--ea 0.6eV --voltage 6V --use-voltage 5V --voltage-gamma 1/V", factor(65) * math.e),
    ],
)
def test_the_models_of_a_profile(tmp_path, options, expected):
    path = saved(tmp_path, log("Time,Temp (°C),RH (%)", "{t},65,80"))
    assert answer("coverage {} --use-temperature 25C " + options, path)["factor"] == pytest.approx(expected, rel=1e-3)


def test_a_parts_list_weights_the_factor(tmp_path):
    line = "coverage {} --use-temperature 35C --parts {} --measured-at 25C"
    found = answer(line, saved(tmp_path, log("Time,Temp (°C)", "{t},65")), FILES / "parts-clean.csv")
    assert found["factor"] == pytest.approx(5.317, rel=1e-3)


def test_thermal_cycles_agree_with_the_rainflow_package(tmp_path):
    chance, series = random.Random(3), []
    for index in range(21):
        level = chance.uniform(60, 100) if index % 2 else chance.uniform(-20, 30)
        series += [round(level + chance.uniform(-0.01, 0.01), 3) for _ in range(chance.randint(5, 200))]
    path = saved(tmp_path, "Time (min),Temp (°C)\n" + "".join(f"{n},{c}\n" for n, c in enumerate(series)))
    found = answer("coverage {} --model coffin-manson --use-swing 20K --use-cycle 24h --exponent 2", path)
    expected_h = sum(24 * count * (swing / 20) ** 2 for swing, count in rainflow.count_cycles(series))
    assert (found["cycles"], found["equivalent_hours"]) == (10, pytest.approx(expected_h, rel=1e-3))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--ea 0.6eV", "needs --use-temperature"),
        ("--use-temperature 25C", 'give either --ea "0.6 eV" or --parts'),
        ("--use-temperature 25 --ea 0.6eV", "--use-temperature: "),
        ("--use-temperature 25C --ea 0.6eV --voltage 5V", "goes together with --use-voltage"),
        ("--use-temperature 25C --ea 0.6eV --model peck --use-humidity 40%", "no column of relative humidity"),
        ("--use-temperature 25C --ea 0.6eV --unit F", "contradicts the unit of 'temperature_c'"),
        ("--use-temperature 25C --ea 0.6eV --unit V", "write C, F or K"),
        ("--use-temperature 25C --ea 0.6eV --column oven", "has no column 'oven'"),
    ],
)
def test_bad_options_are_named(options, words):
    assert words in refused("coverage {} " + options, FILES / "log-gap.csv")


@pytest.mark.long
def test_any_healthy_log_gives_the_trapezoid_rule(tmp_path):
    chance = random.Random(16)
    forms = ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S"]
    for _ in range(15):
        form, separator, step_s = chance.choice(forms), chance.choice(",;\t"), chance.choice([10, 300, 1800])
        moment, celsius, rows = datetime(2026, 5, 1, tzinfo=UTC) + timedelta(hours=chance.randrange(2000)), 65.0, []
        for _ in range(chance.randint(3, 80)):
            moment += timedelta(seconds=round(step_s * chance.uniform(0.8, 1.2)))
            rows.append((moment, celsius := round(celsius + chance.uniform(-1, 1), 3)))
        mark = "." if separator == "," else chance.choice(".,")
        lines = [f"{t:{form}}{separator}" + f"{c:.3f}".replace(".", mark) for t, c in rows]
        found = answer(COVERAGE, saved(tmp_path, "\n".join([f"Time{separator}Temp (°C)", *lines])))
        steps = pairwise(rows)
        expected = sum((t1 - t0).total_seconds() / 7200 * (factor(c0) + factor(c1)) for (t0, c0), (t1, c1) in steps)
        assert (found["equivalent_hours"], found["left_out"]) == (pytest.approx(expected, rel=1e-3), [])


@pytest.mark.long
@pytest.mark.parametrize("hour", [9, 21])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,AM/PM,Temp (°C)", "{t:%m/%d/%Y,%I:%M:%S,%p},65"),
        ("Time,,Temp (°C)", "{t:%I:%M,%p},65"),
        ("Year,Month,Day,Hour,Minute,Temp C", "{t:%Y,%m,%d,%H,%M},65"),
        ("DD;MM;YY;hh;mm;ss;AM/PM;T [°C]", "{t:%d;%m;%y;%I;%M;%S;%p};65,0"),
        ("Date,Hour,Min,Temp °C", "{t:%Y-%m-%d,%H,%M},65"),
        ("Month,Day,Year,Time,Value", "{t:%m,%d,%Y,%H:%M},65"),
        ("Date,Time,Temp °C", "{t:%d.%m.%Y,%H.%M.%S},65"),
    ],
)
def test_a_time_in_several_columns(tmp_path, header, row, hour):
    found = answer(COVERAGE, saved(tmp_path, log(header, row, START.replace(hour=hour))))
    covers(found, 6)
    assert found["unused_columns"] == []


def test_the_room_is_not_a_sensor_in_the_oven(tmp_path):
    header = "Time,Oven °C,Ambient °C"
    assert "outside the oven" in covers(answer(COVERAGE, saved(tmp_path, log(header, "{t},65,22"))), 6)
    covers(answer(COVERAGE, saved(tmp_path, log(header, "{t},65,60"))), 6, 60)
