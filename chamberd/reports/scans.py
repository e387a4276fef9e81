"""The samples that an export has picked, as values in their units and with the unit that each belongs to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chamberd.hardware.readings import Floats, Quality
from chamberd.reports.meters import AFTER_A_SCAN_S
from chamberd.store.blocks import Block, Series, grid_of
from chamberd.store.database import Database
from chamberd.store.records import UnitRecord, stamp
from chamberd.store.samples import read_blocks
from chamberd.store.snapshot import Snapshot

READINGS_AT_ONCE = 50_000
READING_COLUMNS: dict[str, type] = {
    "at": str,
    "elapsed_hours": float,
    "slot": str,
    "turn": int,
    "serial": str,
    "channel": str,
    "value": float,
    "unit": str,
    "quality": str,
}


def in_slot_s(unit: UnitRecord) -> tuple[float, float]:
    """A unit is loaded or taken out just after the scan whose time that is given."""
    from_s = unit.loaded_hours * 3600 + AFTER_A_SCAN_S if unit.loaded_hours or unit.turn > 1 else 0.0
    return from_s, math.inf if unit.unloaded_hours is None else unit.unloaded_hours * 3600 + AFTER_A_SCAN_S


def stamp_ms(utc_ms: int) -> str:
    return f"{stamp(utc_ms // 1000)[:-1]}.{utc_ms % 1000:03}Z"


class Occupants:
    """The serial or the turn of the unit that was in one slot at each scan."""

    def __init__(self, units: Sequence[UnitRecord], key: str = "serial") -> None:
        self._edges_s = np.array([in_slot_s(unit) for unit in units]).ravel()
        between = chain.from_iterable((None, getattr(unit, key)) for unit in units)
        self._between = np.array([*between, None], dtype=object)

    def at(self, times_s: Floats) -> NDArray[Any]:
        return self._between[np.searchsorted(self._edges_s, times_s, side="right")]


@dataclass(frozen=True)
class Scans:
    database: Database
    saved: Snapshot
    picked: Sequence[int]
    """Of the run's series."""
    span_s: tuple[float, float]

    @property
    def series(self) -> list[Series]:
        return [self.saved.header.series[index] for index in self.picked]

    def blocks(self) -> Iterator[tuple[Block, Floats]]:
        """Each with its values."""
        grid = grid_of(self.series)
        # Far finer than the instrument's step, yet coarse enough to shed the noise of binary fractions.
        scale = 10.0 ** (np.ceil(-np.log10(abs(grid[0]))).clip(0, 17) + 5)
        for whole in read_blocks(self.database, self.saved.header.id, *self.span_s):
            block = whole.select(self.picked)
            yield block, np.rint(block.values(grid) * scale) / scale

    def readings(self) -> Iterator[list[Sequence[Any]]]:
        """A row for each reading, in batches. A batch is a list of the `READING_COLUMNS`."""
        series, units = self.series, self.saved.units()
        slots = [each.slot for each in series]
        held = {slot: [unit for unit in units if unit.slot == slot] for slot in set(slots)}
        occupants = [{slot: Occupants(own, key) for slot, own in held.items()} for key in ("turn", "serial")]
        qualities = np.array([Quality(number).name.lower() for number in range(len(Quality))], dtype=object)
        step = max(READINGS_AT_ONCE // len(series), 1)
        for block, values in self.blocks():
            for part in (slice(start, start + step) for start in range(0, len(values), step)):
                times_s, quality = block.elapsed_s[part], block.quality[part].ravel()
                times = np.array([stamp_ms(each) for each in block.counts[part, 1].tolist()], dtype=object)
                inside = [{slot: each.at(times_s) for slot, each in by_slot.items()} for by_slot in occupants]
                yield [
                    times.repeat(len(series)).tolist(),
                    (times_s / 3600).round(7).repeat(len(series)).tolist(),
                    slots * len(times_s),
                    *(np.column_stack([found[slot] for slot in slots]).ravel().tolist() for found in inside),
                    [each.name for each in series] * len(times_s),
                    np.where(quality == Quality.GOOD, values[part].ravel().astype(object), np.array(None)).tolist(),
                    [each.unit for each in series] * len(times_s),
                    qualities[quality].tolist(),
                ]
