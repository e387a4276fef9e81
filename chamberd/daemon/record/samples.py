"""Which of a chamber's readings a run stores, and under what names."""

from collections.abc import Iterator

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.daemon.instruments.rig import Rig
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import Moment, Signal
from chamberd.engine.state import RunState
from chamberd.hardware.readings import Flags, Quality, Resolution
from chamberd.store.blocks import Frame, Series

_UNITS = {Signal.VOLTAGE: Dimension.VOLTAGE, Signal.CURRENT: Dimension.CURRENT, Signal.HUMIDITY: Dimension.PERCENT}
_ROOM_STEP_K, _DERIVED_STEP = 0.01, 1e-4


class Sampler:
    def __init__(self, rig: Rig, loaded: Flags, profile: Profile) -> None:
        """A rolling run stores every slot, because any may be loaded later."""
        self._rig, self._profile, loaded = rig, profile, loaded | profile.rolling
        self._loaded = np.flatnonzero(loaded)
        self._named = list(self._points(loaded))
        self._indices = np.array([point for _, _, point in self._named])
        self._all_good = np.full(len(self._loaded) + 1, Quality.GOOD, dtype=np.uint8)

    def _points(self, loaded: Flags) -> Iterator[tuple[str, str | None, int]]:
        wiring, controller = self._rig.wiring, self._rig.wiring.chamber.controller
        yield "temperature", None, wiring.temperature
        if controller:
            yield "setpoint", None, wiring.setpoint
        if controller and self._rig.instruments[controller].settings.has_humidity:
            yield "humidity", None, wiring.humidity
        for name, sensors in (("air", wiring.air), ("product", wiring.product)):
            for number, point in enumerate(range(sensors.start, sensors.stop), 1):
                yield f"{name} {number}", None, point
        supplies, loads = wiring.supplies, wiring.loads.named(self._profile.loads)
        for outputs, signal in ((supplies, Signal.VOLTAGE), (supplies, Signal.CURRENT), (loads, Signal.CURRENT)):
            for index in np.flatnonzero(outputs.serving(loaded)).tolist():
                (row, *_), slots = np.nonzero(outputs.of_slots == index)
                point = outputs.points[signal].start + index
                if len(slots) == 1:
                    yield f"{outputs.names[row]} {signal}", wiring.slots[slots[0]], point
                else:
                    yield f"{outputs.channels[index]} {signal}", None, point
        for name, points in {"unit temperature": wiring.unit_temperature, **wiring.measure}.items():
            yield from ((name, wiring.slots[slot], int(points[slot])) for slot in self._loaded if points[slot])

    def _series(self, name: str, slot: str | None, index: int) -> Series:
        instrument, signal, number, value = self._rig.wiring.points[index]
        unit, grid = _UNITS.get(signal, Dimension.TEMPERATURE), Resolution() if instrument else Resolution(_ROOM_STEP_K)
        if signal is Signal.VALUE and instrument != self._rig.wiring.chamber.controller:
            channel = Channel(instrument, number, value)
            unit, grid = self._rig.instruments[instrument].settings.measures(channel), self._rig.resolution(channel)
        return Series(name, slot, str(unit), grid.step, grid.offset)

    def series(self) -> tuple[Series, ...]:
        slots = [self._rig.wiring.slots[slot] for slot in self._loaded]
        found = [self._series(*named) for named in self._named]
        for name, derived in self._profile.derived.items():
            step = _DERIVED_STEP * min(derived.unit.scale, 1.0)
            found += [Series(name, slot, str(derived.unit.dimension), step, 0.0) for slot in slots]
        found += [Series("unit powered", slot, "", 1.0, 0.0) for slot in slots]
        return (*found, Series("equivalent hours", None, "h", 1e-4, 0.0))

    def frame(self, sensed: Sensed, state: RunState, now: Moment) -> Frame:
        values, quality = sensed.readings.values[self._indices], sensed.readings.quality[self._indices]
        if self._rig.wiring.chamber.controller is None:
            values[0] = sensed.climate.chamber_c
            quality[0] = Quality.MISSING if np.isnan(values[0]) else Quality.GOOD
        derived = [each[self._loaded] for each in sensed.evidence.derived.values()]
        missing = [np.isnan(each) * np.uint8(Quality.MISSING) for each in derived]
        least_h = np.minimum.reduce(state.credit.equivalent_h[state.judge.verdicts.surviving], initial=np.inf)
        values = np.concatenate([values, *derived, sensed.power.powered[self._loaded], [least_h]])
        return Frame(state.elapsed_s, now.utc_s, values, np.concatenate([quality, *missing, self._all_good]))
