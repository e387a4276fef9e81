"""Picks a log's columns of temperatures and of humidity, and tells their units."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from chamberd.config.log.layout import Layout, reading
from chamberd.config.problems import quoted, refusal
from chamberd.config.quantities import CELSIUS, FAHRENHEIT, KELVIN, Dimension, Unit, find_unit, tidy
from chamberd.config.ranges import listed
from chamberd.config.table import Cell, unit_in
from chamberd.config.table.cells import Formatted
from chamberd.config.table.formats import words_in
from chamberd.config.table.units import AS_WRITTEN
from chamberd.config.text import UNDECODED

UNIT_NAMES = {CELSIUS: "°C", FAHRENHEIT: "°F", KELVIN: "K"}
SURELY_CELSIUS_UP_TO = 100.0
"""Without a unit, higher numbers are as likely to be an oven in °F as one in °C."""

_TEMPERATURE = re.compile(r"temp(?!s\b)|thermo|温度|溫度|온도|темп")
_SENSOR = re.compile(r"^(t|tc|rtd|pt100|probe|sensor|pv) ?\d*\b")
_HUMIDITY = re.compile(r"humid|feuchte|humedad|\b(rh|hum|r h|rf)\d*\b|湿度|濕度")
_NOT_MEASURED = re.compile(
    r"dew|taupunkt|rosée|露点|露點|frost|wet ?bulb|heat index|cold junction"
    r"|set ?(point|value|temp)|soll|consigne|设定|設定|δ"
    r"|\b(dp|td|wb|cjc?|set|sp|sv|wsp|setpt|target|program|alarms?|limits?|threshold|status|state|flag|units?$|id$)\d*\b"
    r"|\b(delta|diff|difference|rise|std|stdev|deviation|rate|mkt|offset)\b"
)
_OVEN = re.compile(r"\b(oven|chamber|ofen|kammer)\d*\b")
_OUTSIDE = re.compile(r"\b(room|outside|outdoor|lab|ambient|raum|umgebung)\d*\b")
_OTHER_QUANTITY = re.compile(r"%|volt|current|power|batt|press|\b(v|mv|vdc|ma|w|pa|hpa|kpa|bar|mbar|ohms?|lux|rpm)\b")
_COUNTER = re.compile(r"^(no|nr|n|index|id|scan|record|sample|row|number|serial.*|ms|)$")
_ROOM_C = (5.0, 35.0)
_MOST_REMEMBERED = 50_000


@dataclass
class Sensor:
    index: int
    name: str
    unit: Unit | None
    """None while nothing tells it."""
    _known: dict[Cell, float] = field(default_factory=dict)

    def value(self, cell: Cell) -> float:
        """NaN for a cell that is no reading of this kind."""
        if (value := self._known.get(cell)) is None:
            number, written = reading(cell) or (math.nan, None)
            unit = self.unit or CELSIUS
            fits = written is None or unit is AS_WRITTEN or written.dimension is unit.dimension
            value = (written or unit).to_base(number) if fits else math.nan
            if len(self._known) < _MOST_REMEMBERED:
                self._known[cell] = value
        return value


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(heading[:200]))
    return re.sub(r"[^\w%]+|_", " ", spaced.replace("%", " % ").lower()).strip()


def _stated_unit(layout: Layout, index: int) -> Unit | None:
    """The unit beside a column, or in its cells or heading. The last letter of "Zone F" or "Type K" is none."""
    words = _words(layout.headings[index])
    is_other = _HUMIDITY.search(words) or _OTHER_QUANTITY.search(words) or _counts_rows(layout, index)
    if index + 1 in layout.units and not is_other and any(map(reading, layout.cells(index))):
        return layout.units[index + 1]
    for cell in layout.cells(index):
        shown = find_unit(words_in(cell.display_format)) if isinstance(cell, Formatted) else None
        if (unit := shown or (reading(cell) or (0, None))[1]) in UNIT_NAMES:
            return unit
    heading = re.sub(r"(?i)type[ -]?k|k[ -]?type", "", tidy(layout.headings[index]))
    heading = re.sub(rf"(?<=[ (\[,]){UNDECODED}{{1,2}}(?=[CF]\b)", "°", heading)  # in a code page that was not told
    if ending := re.search(r"(?i:temp[a-z]*\d*[ _.-]?|_)([CFcfKk])$", heading):
        letters = {each[-1:] for each in layout.headings if each[:-1] == heading[:-1]}
        return find_unit(ending[1]) if letters <= set("CFKcfk") else None
    return unit_in(heading if len(heading) == 1 else f"{heading} .", Dimension.TEMPERATURE)


def _counts_rows(layout: Layout, index: int) -> bool:
    numbers = [found[0] for cell in layout.cells(index) if (found := reading(cell))]
    rising = len(numbers) > 1 and numbers == [numbers[0] + step for step in range(len(numbers))]
    return bool(_COUNTER.match(_words(layout.name(index)))) or (rising and (index == 0 or numbers[0] <= 1))


def pick_temperatures(
    layout: Layout, taken: Collection[int], wanted: Sequence[str], unit: Unit | None, notes: list[str]
) -> list[Sensor]:
    """`unit` is for the columns that state none."""
    indices = [layout.find(each, "--column") for each in wanted] or _by_headings(layout, taken, notes)
    if clash := set(indices) & set(taken):
        raise refusal(
            "--column", f"{quoted(layout.name(clash.pop()))} holds the time or the humidity; name a temperature"
        )
    stated = {index: _stated_unit(layout, index) for index in indices}
    if (
        unit
        and (other := next((index for index, each in stated.items() if each not in (None, unit)), None)) is not None
    ):
        raise refusal(
            "--unit", f"contradicts the unit of {quoted(layout.name(other))}; leave it out, or correct the file"
        )
    if not unit and None in stated.values():
        unit = _unit_of_the_file(layout, notes)
    return [Sensor(index, layout.name(index), each or unit) for index, each in stated.items()]


def _by_headings(layout: Layout, taken: Collection[int], notes: list[str]) -> list[int]:
    named, unnamed = list[int](), list[int]()
    for index, heading in enumerate(layout.headings):
        words, unit = _words(heading), _stated_unit(layout, index)
        numeric = any(map(reading, layout.cells(index)))
        if index in taken or _NOT_MEASURED.search(words):
            continue
        if unit:
            named.append(index)
        elif numeric and not (_HUMIDITY.search(words) or _OTHER_QUANTITY.search(words) or _counts_rows(layout, index)):
            (named if _TEMPERATURE.search(words) else unnamed).append(index)
    named = named or [index for index in unnamed if _SENSOR.match(_words(layout.headings[index]))]
    if not named and len(unnamed) == 1:
        notes.append(f"No heading names a temperature, so {quoted(layout.name(unnamed[0]))} was taken for it.")
        return unnamed
    if not named:
        names = listed((quoted(layout.name(index)) for index in unnamed or range(len(layout.headings))), 20)
        raise refusal(
            layout.source, f"does not say which of {names} are measured temperatures; name each with --column"
        )
    return _without_the_room(layout, named, notes)


def _without_the_room(layout: Layout, indices: list[int], notes: list[str]) -> list[int]:
    """Ambient can also be the air around the units, so it is the room only if it stays at a room's temperature."""
    ovens = [index for index in indices if _OVEN.search(_words(layout.headings[index]))]
    rooms = [index for index in indices if ovens and index not in ovens and _is_room(layout, index)]
    if rooms:
        names = listed(quoted(layout.name(index)) for index in rooms)
        notes.append(f"{names} was taken to be outside the oven. If it is inside, pick the sensors with --column.")
    return [index for index in indices if index not in rooms]


def _is_room(layout: Layout, index: int) -> bool:
    sensor = Sensor(index, layout.name(index), _stated_unit(layout, index))
    return bool(_OUTSIDE.search(_words(sensor.name))) and all(
        _ROOM_C[0] <= sensor.value(cell) <= _ROOM_C[1] for cell in layout.cells(index)
    )


def _unit_of_the_file(layout: Layout, notes: list[str]) -> Unit | None:
    if len(in_rows := set(layout.units.values())) == 1:
        return in_rows.pop()
    titles = tidy(" ".join(str(cell) for line in layout.titles for cell in line.cells))
    written = re.findall(r"(?i)(?:°|\bdeg(?:rees?)? ?|\bunits?\W{1,3})([CF])\b|\b(celsius|fahrenheit)\b", titles)
    units = {find_unit(letter or word) for letter, word in written}
    if len(units) != 1 or not (unit := units.pop()):
        return None
    notes.append(f"The headings name no unit, so {UNIT_NAMES[unit]} was taken from the lines above them.")
    return unit


def pick_humidity(layout: Layout, wanted: str | None) -> Sensor:
    found = (
        [layout.find(wanted, "--humidity-column")]
        if wanted
        else [
            index
            for index, words in enumerate(map(_words, layout.headings))
            if _HUMIDITY.search(words) and not _NOT_MEASURED.search(words) and not re.search(r"\babs|\bg m", words)
        ]
    )
    if len(found) != 1:
        count = "several columns" if found else "no column"
        raise refusal(
            layout.source, f"has {count} of relative humidity, which the model needs; name one with --humidity-column"
        )
    return Sensor(found[0], layout.name(found[0]), AS_WRITTEN)
