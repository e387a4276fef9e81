"""Any temperature controller with its process value and setpoint in Modbus registers."""

import math
from collections.abc import Mapping

from chamberd.config.quantities import Dimension, Unit
from chamberd.hardware import ControllerReading, Links, Quality, Resolution, TemperatureController
from chamberd_drivers.layout import Words, blocks
from chamberd_drivers.links.modbus import Table, naming_the_write
from chamberd_drivers.links.turns import Priority
from chamberd_drivers.modbus_controller_settings import Condition, ControllerSettings, Write
from chamberd_drivers.own_ramp import Approach
from chamberd_drivers.registers import Codec

_RAMP_MOVES_WITHIN_S = 60.0


class ModbusController(TemperatureController):
    """Any Modbus temperature controller, described in the site file."""

    Settings = ControllerSettings

    def __init__(self, settings: ControllerSettings, links: Links) -> None:
        self._settings, self._device = settings, settings.device(links)
        self.ramp_step_k = settings.ramp_step(volatile=True)
        self._degrees, self._percent = Codec(settings), Codec(settings, Unit(Dimension.PERCENT))
        self._temperature = self._places(settings.process_value, settings.setpoint)
        self._humidity = self._places(settings.humidity_value, settings.humidity_setpoint)
        self._working = self._places(settings.working_setpoint, settings.setpoint)[:1]
        wanted = [*self._temperature, *self._humidity, *self._working]
        wanted += [("holding", range(at, at + 1)) for at in settings.events]
        conditions = settings.standby, settings.manual, settings.program, *settings.alarms.values()
        wanted += [(each.table, each.flag.span) for each in conditions if each]
        self._reads = [
            (table, block)
            for table in dict.fromkeys(where for where, _ in wanted)
            for block in blocks((span for where, span in wanted if where == table), settings.max_read)
        ]
        self._approach = Approach(_RAMP_MOVES_WITHIN_S)
        self._programmed: bool | None = None

    def _places(self, value: int | None, setpoint: int | None) -> list[tuple[Table, range]]:
        if value is None or setpoint is None:
            return []
        words = self._degrees.words
        return [(self._settings.table, range(value, value + words)), ("holding", range(setpoint, setpoint + words))]

    def resolution(self, channel: int) -> Resolution:
        return self._degrees.resolution

    async def connect(self) -> str:
        return await self._settings.check(self._device)

    async def read(self) -> ControllerReading:
        settings = self._settings
        words: dict[Table, dict[int, int]] = {table: {} for table, _ in self._reads}
        for table, block in self._reads:
            words[table].update(zip(block, await self._device.read(table, block.start, len(block)), strict=True))
        temperature = self._degrees.decode([words[table][at] for table, span in self._temperature for at in span])
        temperature_c, setpoint_c = temperature.values.tolist()
        humidity_pct, humidity_setpoint_pct = math.nan, 0.0
        if self._humidity:
            humidity = self._percent.decode([words[table][at] for table, span in self._humidity for at in span])
            humidity_pct, humidity_setpoint_pct = humidity.values.tolist()
            humidity_pct = math.nan if humidity.quality[0] else humidity_pct
        standby, manual = _holds(settings.standby, words), _holds(settings.manual, words)
        self._programmed, working_c = _holds(settings.program, words), math.nan
        for table, span in self._working:
            (working_c,) = self._degrees.decode([words[table][at] for at in span]).values.tolist()
            if not (settings.own_ramp and self._approach.nears(working_c, setpoint_c) and not self._programmed):
                setpoint_c = working_c
        return ControllerReading(
            temperature_c,
            setpoint_c,
            Quality(temperature.quality[0]),
            running=not (standby or manual),
            humidity_pct=humidity_pct,
            humidity_setpoint_pct=humidity_setpoint_pct or None,
            events=tuple(bool(words["holding"][at]) for at in settings.events),
            standby=standby and not manual,  # on some controllers a manual output outlasts a stop
            manual=manual,
            alarms=tuple(name for name, condition in settings.alarms.items() if _holds(condition, words)),
            working_setpoint_c=working_c,
        )

    async def _put(self, address: int, value: float, words: list[int]) -> None:
        with naming_the_write(address, value, {}):
            await self._device.write_registers(address, words)

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._put(self._settings.setpoint, temperature_c, self._degrees.encode(temperature_c))

    async def set_humidity(self, humidity_pct: float | None) -> None:
        assert self._settings.humidity_setpoint is not None
        await self._put(self._settings.humidity_setpoint, humidity_pct or 0, self._percent.encode(humidity_pct or 0.0))

    async def set_event(self, number: int, on: bool) -> None:
        await self._put(self._settings.events[number - 1], on, [int(on)])

    async def _holds_now(self, condition: Condition | None) -> bool:
        if condition is None:
            return False
        (word,) = await self._device.read(condition.table, condition.address, 1, priority=Priority.WRITE)
        return condition.flag.raised({condition.address: word})

    async def _send(self, write: Write | None) -> None:
        if write:
            await self._put(write.address, write.value, [write.value])

    async def program_running(self) -> bool:
        return await self._holds_now(self._settings.program) if self._programmed is None else self._programmed

    async def end_program(self) -> None:
        if await self._holds_now(self._settings.program):
            await self._send(self._settings.end_program)
        self._programmed = None

    async def _may_switch(self, *, on: bool) -> bool:
        settings = self._settings
        if not settings.auto_start or await self._holds_now(settings.manual):
            return False
        return await self._holds_now(settings.standby) == on

    async def start(self) -> None:
        if await self._may_switch(on=True):
            await self.end_program()
            await self._send(self._settings.start)

    async def stop(self) -> None:
        if await self._may_switch(on=False):
            await self._send(self._settings.stop)


def _holds(condition: Condition | None, words: Mapping[Table, Words]) -> bool:
    return condition is not None and condition.flag.raised(words[condition.table])
