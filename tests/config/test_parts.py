import pytest

from chamberd.config.notes import taking_notes
from chamberd.config.parts import format_parts, read_parts
from chamberd.config.problems import InputError
from chamberd.reliability import Part

HEADER = "ref,temperature_c,ea_ev,failure_rate\n"


@pytest.fixture
def load(tmp_path):
    def read(text, measured_c=None):
        (tmp_path / "parts.csv").write_text(text, encoding="utf-8")
        return read_parts(tmp_path / "parts.csv", measured_c)[0]

    return read


def test_the_usual_headings_are_understood(load):
    parts = load("RefDes;Temp (°C);Ea [eV];Lambda;Qty;Max. Temp (°C)\nC1;32;0,6;0,0016;4;105\nV1;30;;;;70\n")
    assert parts == (Part("C1", 32, 0.6, 0.0016, 4, 105), Part("V1", 30, max_temperature_c=70))


def test_a_limit_in_fahrenheit_is_converted(load):
    assert load(HEADER.strip() + ",max_temperature_f\nC1,30,0.6,1,158")[0].max_temperature_c == 70


def test_a_written_list_reads_back_and_holds_no_formula(load):
    parts = (Part('=A1,"x"', 32.125, 0.6, 1e-7, 2, 85), Part("+5V", 30), Part("Größe", 1, 0.0, 1.234))
    text = format_parts(parts)
    assert load(text) == parts
    assert '"=""+5V"""' in text


@pytest.mark.parametrize("missing", ["", "n/a", "NaN"])
def test_a_part_that_drops_out_of_the_factor_is_named_to_whatever_command_reads_the_list(load, missing):
    with taking_notes() as notes:
        load(f"{HEADER}C1,30,0.6,1\nV1,30,,")
        assert notes == []
        load(f"{HEADER}C1,30,0.6,1\nC2,30,{missing},48")
    assert [note.split(": ", 1)[1] for note in notes] == [
        "These parts have a failure_rate but no ea_ev, so they are not in the factor: C2."
    ]


def test_measured_temperatures_replace_those_of_the_list(load):
    assert [part.temperature_c for part in load(HEADER + "C1,,0.6,1\nC2,30,0.6,1", {"C1": 41.0})] == [41, 30]
    with pytest.raises(InputError, match="has no part 'C11'; did you mean 'C1'"):
        load(HEADER + "C1,30,0.6,1", {"C11": 41.0})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "C1,,0.6,1", "line 2: needs a ref and a temperature_c"),
        (HEADER + "C1,30,0.6,", "line 2: has an ea_ev but no failure_rate"),
        (HEADER + "C1,30,60,1", "line 2, ea_ev: '60' is out of range"),
        (HEADER + "C1,30,0.6,-1", "line 2, failure_rate"),
        (HEADER + "V1,30,,", "has no part with an ea_ev"),
        (HEADER.strip() + ",max_temperture\nC1,30,0.6,1,158", "meant as max_temperature_c"),
    ],
)
def test_a_bad_list_is_refused_with_its_place(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)
