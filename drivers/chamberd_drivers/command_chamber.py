"""The base of chambers that take commands as text. A family says how to ask and to tell, and this says when."""

from abc import abstractmethod
from contextlib import suppress

from chamberd.config.quantities import CELSIUS
from chamberd.hardware import RefusedError, Resolution, TemperatureController
from chamberd_drivers.controller_settings import ChamberSettings
from chamberd_drivers.degrees import COLDEST_C, HOTTEST_C
from chamberd_drivers.links.turns import Priority

RAMP_REMARK = "Its own ramp is set to {}. chamberd turns that off when it writes a setpoint."


class CommandChamber(TemperatureController):
    """The state is read afresh before every command that could start or stop the chamber."""

    def __init__(self, settings: ChamberSettings) -> None:
        self._auto_start = settings.auto_start
        self._unit = CELSIUS
        self.ramp_step_k = settings.ramp_step(volatile=False)

    @abstractmethod
    async def _is_running(self) -> bool: ...

    @abstractmethod
    async def _switch(self, *, on: bool) -> None: ...

    @abstractmethod
    async def _has_program(self, priority: Priority) -> bool: ...

    @abstractmethod
    async def _stop_program(self) -> None: ...

    @abstractmethod
    async def _write_setpoint(self, temperature_c: float) -> None: ...

    @abstractmethod
    async def _own_ramp(self) -> str:
        """The rates of the controller's own ramp, in words. Empty if it is off."""

    @abstractmethod
    async def _end_own_ramp(self) -> None: ...

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1 * self._unit.scale, self._unit.to_base(0.0))

    async def set_setpoint(self, temperature_c: float) -> None:
        if not COLDEST_C < temperature_c < HOTTEST_C:
            raise RefusedError(f"{temperature_c:g} °C is no setpoint")
        await self._write_setpoint(temperature_c)
        # A ramp that someone has left would hold back the profile and the safe state. The setpoint must not wait
        # for this, or fail with it.
        with suppress(RefusedError):
            if await self._own_ramp():
                await self._end_own_ramp()
                await self._write_setpoint(temperature_c)

    async def start(self) -> None:
        if self._auto_start and not await self._is_running():
            await self.end_program()  # or the chamber would start on the program's setpoint
            await self._switch(on=True)

    async def stop(self) -> None:
        if self._auto_start and await self._is_running():
            await self._switch(on=False)

    async def program_running(self) -> bool:
        return await self._has_program(Priority.POLL)

    async def end_program(self) -> None:
        if await self._has_program(Priority.WRITE):
            await self._stop_program()

    async def remarks(self) -> list[str]:
        with suppress(RefusedError):
            if rates := await self._own_ramp():
                return [RAMP_REMARK.format(rates)]
        return []
