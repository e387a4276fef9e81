"""How far parts run above the chamber's air, from the thermocouples of a stored run."""

from collections.abc import Collection, Sequence

import numpy as np

from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.quantities import Dimension
from chamberd.reliability.acceleration import Floats
from chamberd.store import history
from chamberd.store.blocks import Series, grid_of
from chamberd.store.database import Database
from chamberd.store.samples import read_blocks, series_of

STEADY_WITHIN_K = 2.0
SHORTEST_STEADY_S = 600.0


def _label(series: Series) -> str:
    if series.slot is None:
        return series.name
    return series.slot if series.name == "unit temperature" else f"{series.name}@{series.slot}"


def measure_rises(database: Database, run_id: str, sensors: Collection[str]) -> dict[str, float]:
    """Each sensor's rise over the chamber's temperature, in kelvin, once it has warmed up.

    A sensor is a slot (its unit's sensor), "air 2", or a measured channel such as "heatsink@A1".
    """
    series = series_of(database, run_id) or []
    thermometers = {
        _label(each): index
        for index, each in enumerate(series)
        if each.unit == Dimension.TEMPERATURE and _label(each) not in ("temperature", "setpoint")
    }
    rolling = history.is_rolling(database, run_id)
    room = all(_label(each) != "setpoint" for each in series)
    rises = {}
    for sensor in sensors:
        if sensor not in thermometers:
            raise refusal(f"run {run_id}", f"has no thermocouple {quoted(sensor)}; {suggest(sensor, thermometers)}")
        rise_k = _settled_rise(_read(database, run_id, series, thermometers[sensor], rolling=rolling), room=room)
        if rise_k is None:
            raise refusal(
                f"run {run_id}",
                f"never read {quoted(sensor)} for {SHORTEST_STEADY_S / 60:g} min on end, with power on and the "
                "chamber steady; use a run with a longer powered soak",
            )
        rises[sensor] = rise_k
    return rises


def _read(database: Database, run_id: str, series: Sequence[Series], sensor: int, *, rolling: bool) -> Floats:
    """Rows of seconds, air, setpoint, sensor, and whether its unit (or else every unit) was powered.

    A room has no setpoint, so its air stands in. The units of a rolling run are seldom all on, so one is enough.
    """
    labels = [_label(each) for each in series]
    slot = series[sensor].slot
    power = [index for index, each in enumerate(series) if each.name == "unit powered" and slot in (None, each.slot)]
    picked = [
        labels.index("temperature"),
        labels.index("setpoint" if "setpoint" in labels else "temperature"),
        sensor,
        *power,
    ]
    grid = grid_of([series[index] for index in picked])
    parts = [np.zeros((5, 0))]
    for block in read_blocks(database, run_id):
        values = block.select(picked).values(grid).T
        parts.append(np.vstack([block.elapsed_s, values[:3], (np.any if rolling else np.all)(values[3:] == 1, axis=0)]))
    return np.hstack(parts)


def _settled_rise(rows: Floats, *, room: bool) -> float | None:
    """The median over the last quarter of each steady, powered stretch; of those, the highest."""
    elapsed_s, air_c, setpoint_c, sensor_c, powered = rows
    steady = (powered == 1) & (abs(air_c - setpoint_c) <= STEADY_WITHIN_K) & ~np.isnan(sensor_c)
    if not room:
        steady[1:] &= np.diff(setpoint_c) == 0
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2)
    rise_k = sensor_c - air_c
    quarters = [
        slice(end - 1 - (end - start) // 4, end)
        for start, end in edges
        if elapsed_s[end - 1] - elapsed_s[start] >= SHORTEST_STEADY_S
    ]
    settled = [float(np.median(rise_k[each])) for each in quarters if np.ptp(air_c[each]) <= 2 * STEADY_WITHIN_K]
    return max(settled, default=None)
