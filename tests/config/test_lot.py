import pytest

from chamberd.config.lot import load_lot
from chamberd.config.problems import InputError


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "lot.csv").write_text(text, encoding="cp1252")
        return load_lot(tmp_path / "lot.csv", ["A1", "A2", "A3"])

    return read


def test_serials_stay_as_typed_and_a_slot_without_one_is_empty(load):
    assert load("Lot 12\nS/N;Position\n000120;a1\n;A2\nÜ-1,50;A3\n") == {"A1": "000120", "A3": "Ü-1,50"}


def test_every_problem_of_a_lot_is_listed_at_once(load):
    with pytest.raises(InputError) as caught:
        load("slot,serial\nA1,x\nA1,y\nB7,z\nA2,X\n,w\n")
    assert [problem.place for problem in caught.value.problems] == ["line 3", "line 4", "line 5", "line 6"]
    for words in ("already filled", "no slot 'B7'", "listed twice", "has no slot; add one"):
        assert words in str(caught.value)


def test_a_lot_without_units_is_refused(load):
    with pytest.raises(InputError, match="has no units"):
        load("slot,serial\nA1,\n")
