"""Which of a chamber's readings a run stores, and under what names."""

from collections.abc import Iterator

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.daemon.ports import InputsPort
from chamberd.daemon.rig import Rig
from chamberd.engine.signals import Moment, Readings, Signal
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags, Quality, Resolution
from chamberd.store.blocks import Frame, Series

_UNITS = {Signal.VOLTAGE: Dimension.VOLTAGE, Signal.CURRENT: Dimension.CURRENT, Signal.HUMIDITY: Dimension.PERCENT}


class Sampler:
    def __init__(self, rig: Rig, loaded: Flags, *, with_loads: bool) -> None:
        self._rig = rig
        self._loaded = np.flatnonzero(loaded)
        self._named = list(self._points(loaded, with_loads))
        self._indices = np.array([point for _, _, point in self._named])
        self._all_good = np.full(len(self._loaded) + 1, Quality.GOOD, dtype=np.uint8)

    def _points(self, loaded: Flags, with_loads: bool) -> Iterator[tuple[str, str | None, int]]:
        wiring = self._rig.wiring
        yield "temperature", None, wiring.temperature
        yield "setpoint", None, wiring.setpoint
        if self._rig.instruments[wiring.chamber.controller].settings.has_humidity:
            yield "humidity", None, wiring.humidity
        for name, sensors in (("air", wiring.air), ("product", wiring.product)):
            for number, point in enumerate(range(sensors.start, sensors.stop), 1):
                yield f"{name} {number}", None, point
        sources = [("supply", wiring.supplies, Signal.VOLTAGE), ("supply", wiring.supplies, Signal.CURRENT)]
        for role, outputs, signal in sources + [("load", wiring.loads, Signal.CURRENT)] * with_loads:
            for index in np.flatnonzero(outputs.demand(loaded)).tolist():
                slots = wiring.names(outputs.of_slot == index)
                point = outputs.points[signal].start + index
                if len(slots) == 1:
                    yield f"{role} {signal}", slots[0], point
                else:
                    yield f"{outputs.channels[index]} {signal}", None, point
        for name, points in {"unit temperature": wiring.unit_temperature, **wiring.measure}.items():
            yield from ((name, wiring.slots[slot], int(points[slot])) for slot in self._loaded if points[slot])

    def series(self) -> tuple[Series, ...]:
        wiring, found = self._rig.wiring, []
        for name, slot, index in self._named:
            point = wiring.points[index]
            instrument = self._rig.instruments[point.instrument]
            if isinstance(instrument, InputsPort):
                unit, grid = instrument.settings.dimension(point.channel), instrument.resolution(point.channel)
            else:
                unit, grid = _UNITS.get(point.signal, Dimension.TEMPERATURE), Resolution()
            found.append(Series(name, slot, str(unit), grid.step, grid.offset))
        found += [Series("unit powered", wiring.slots[slot], "", 1.0, 0.0) for slot in self._loaded]
        return (*found, Series("equivalent hours", None, "h", 1e-4, 0.0))

    def frame(self, readings: Readings, powered: Flags, state: RunState, now: Moment) -> Frame:
        least_h = np.minimum.reduce(state.credit.equivalent_h[state.units.surviving], initial=np.inf)
        values = readings.values[self._indices], powered[self._loaded], [least_h]
        quality = np.concatenate([readings.quality[self._indices], self._all_good])
        return Frame(state.elapsed_s, now.utc_s, np.concatenate(values), quality)
