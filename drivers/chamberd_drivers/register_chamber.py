"""The base of Modbus chambers whose start, humidity and event outputs are bits of a few registers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from chamberd.hardware import ControllerReading, Links
from chamberd_drivers.controller_settings import UNUSED_HUMIDITY_REMARK, ChamberSettings
from chamberd_drivers.layout import Flag, Located, Register, Words, bits
from chamberd_drivers.links.turns import Priority, without_repeats
from chamberd_drivers.register_controller import RegisterController
from chamberd_drivers.register_format import RegisterSettings
from chamberd_drivers.shared_word import SharedWord


@dataclass(frozen=True)
class Switch:
    """One bit of a register that is written whole, perhaps at another address than it is read."""

    read_at: int
    write_at: int
    bit: int
    inverted: bool = False

    @property
    def off(self) -> Flag:
        return Flag(self.read_at, bits(self.bit), when=(bits(self.bit) if self.inverted else 0,))


def switches(read_at: int, write_at: int, numbers: Iterable[int], first: int = 0) -> dict[int, Switch]:
    """Event outputs by their numbers, of which `first` is bit 0."""
    return {number: Switch(read_at, write_at, number - first) for number in numbers}


@dataclass(frozen=True)
class Humidity:
    """Without a `switch`, a setpoint of 0 stands for off."""

    value: Register
    in_force: Register
    setpoints: tuple[Register, ...]
    switch: Switch | None = None


class RegisterChamberSettings(ChamberSettings, RegisterSettings):
    pass


class RegisterChamber(RegisterController):
    _settings: RegisterChamberSettings

    humidity: ClassVar[Humidity]
    run_switch: ClassVar[Switch | None] = None
    event_switches: ClassVar[Mapping[int, Switch]]

    def __init__(self, settings: RegisterChamberSettings, links: Links) -> None:
        super().__init__(settings, links)
        self._events = [self.event_switches[number] for number in settings.events]
        self._words = {
            each.write_at: SharedWord(partial(self._word, each.read_at), partial(self.put, Register(each.write_at)))
            for each in (self.run_switch, self.humidity.switch, *self._events)
            if each
        }

    async def _word(self, address: int) -> int:
        return (await self.fetch([Register(address)], Priority.WRITE))[address]

    async def _turn(self, switch: Switch, on: bool) -> None:
        starts = on and switch == self.run_switch
        with without_repeats():  # the other bits may have changed by then, so the daemon's repeat reads them again
            await self._words[switch.write_at].change(switch.bit, on != switch.inverted, remember=not starts)

    def _polled(self) -> list[Located | None]:
        polled, loop = [*super()._polled(), *(event.off for event in self._events)], self.humidity
        if self._settings.humidity:
            polled += [loop.value, loop.in_force, loop.switch.off if loop.switch else None]
        return polled

    def _reading(self, words: Words, setpoint: Register) -> ControllerReading:
        humidity_pct, setpoint_pct, loop = math.nan, None, self.humidity
        if self._settings.humidity:
            humidity_pct, setpoint_pct = (self._number(at, words, self._decimals) for at in (loop.value, loop.in_force))
            if loop.switch.off.raised(words) if loop.switch else not setpoint_pct:
                setpoint_pct = None
        return replace(
            super()._reading(words, setpoint),
            humidity_pct=humidity_pct,
            humidity_setpoint_pct=setpoint_pct,
            events=tuple(not event.off.raised(words) for event in self._events),
        )

    async def remarks(self) -> list[str]:
        if (switch := self.humidity.switch) and not self._settings.humidity:
            words = await self._fetch_optional([switch.off])
            if words and not switch.off.raised(words):
                return [UNUSED_HUMIDITY_REMARK]
        return []

    async def _switch(self, *, on: bool) -> None:
        await (self._turn(self.run_switch, on) if self.run_switch else super()._switch(on=on))

    async def set_humidity(self, humidity_pct: float | None) -> None:
        loop = self.humidity
        for register in loop.setpoints if humidity_pct is not None or not loop.switch else ():
            await self._put_number(register, humidity_pct or 0.0, self._decimals)
        if loop.switch:
            await self._turn(loop.switch, humidity_pct is not None)

    async def set_event(self, number: int, on: bool) -> None:
        await self._turn(self._events[number - 1], on)
