import pytest
from hypothesis import given
from hypothesis import strategies as st

from chamberd.config.quantities import Dimension, format_duration, parse_quantity
from chamberd.config.ranges import parse_channels, parse_slots


@pytest.mark.parametrize(
    ("written", "value", "unit"),
    [
        ("65 °C", 65, "°C"),
        ("65C", 65, "°C"),
        ("65 ºC", 65, "°C"),
        ("65\xa0℃", 65, "°C"),
        ("149 F", 65, "°C"),
        ("−40 °F", -40, "°C"),
        ("338.15 K", 65, "°C"),
        ("2 K/min", 2 / 60, "K/s"),
        ("9 °F/s", 5, "K/s"),
        ("45 min", 2700, "s"),
        ("1h30m", 5400, "s"),
        ("1 000 h", 3.6e6, "s"),
        ("4,75 V", 4.75, "V"),
        ("250 mA", 0.25, "A"),
        ("4.7 kΩ", 4700, "Ω"),
        ("0.6 eV", 0.6, "eV"),
        ("85 %RH", 85, "%"),
    ],
)
def test_quantities_as_people_write_them(written, value, unit):
    quantity = parse_quantity(written)
    assert (quantity.value, quantity.dimension) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (65, "has no unit"),
        ("65", "has no unit"),
        ("65 V", "the wrong unit"),
        ("1,000 h", "ambiguous, since the comma may mark thousands or decimals; write 1000 or 1$"),
        ("1e99 h", "beyond the limit"),
        ("nan h", "cannot read"),
        (True, "cannot read"),
    ],
)
def test_a_bad_quantity_says_what_to_write(written, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(written, Dimension.DURATION)


def test_a_difference_in_fahrenheit_has_no_offset():
    assert parse_quantity("9 °F", Dimension.DIFFERENCE).value == pytest.approx(5)


@given(st.integers(60, 10**7))
def test_a_duration_reads_back_to_within_its_smallest_unit(seconds):
    assert parse_quantity(format_duration(seconds)).value == pytest.approx(seconds, abs=30 if seconds >= 3599 else 0)


@given(st.text("0123456789.,-+e hmsKCV°/:A", max_size=12))
def test_any_text_is_read_or_refused(text):
    for parse in (parse_quantity, parse_channels, parse_slots):
        try:
            assert parse(text)
        except ValueError as error:
            assert str(error)  # noqa: PT017


def test_ranges():
    assert [str(channel) for channel in parse_channels("adc:1-2, 7, tc:3")] == ["adc:1", "adc:2", "adc:7", "tc:3"]
    assert parse_slots("A1-B2") == ("A1", "A2", "B1", "B2")
    assert parse_slots(["08-10"]) == ("08", "09", "10")


@pytest.mark.parametrize(
    ("written", "message"), [("a:0", "from 1"), ("a:4-1", "backwards"), ("a:1-999999999", "limit")]
)
def test_bad_ranges(written, message):
    with pytest.raises(ValueError, match=message):
        parse_channels(written)
