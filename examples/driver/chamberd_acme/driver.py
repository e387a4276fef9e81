"""The driver: it sends what it is told and reports what it reads. Retries are the daemon's job."""

import math
from typing import Literal

from chamberd.hardware import ControllerReading, Links, Quality, RefusedError, Resolution, Role, TemperatureController
from chamberd_drivers import LineDevice, LineSettings


class OvenSettings(LineSettings):
    role = Role.CONTROLLER

    line_ending: Literal["CRLF"] = "CRLF"


class AcmeOven(TemperatureController):
    """Acme oven (an example)."""

    Settings = OvenSettings
    checklist = ("its REMOTE switch is off",)
    ramp_step_k = 0.5

    def __init__(self, settings: OvenSettings, links: Links) -> None:
        self._line = LineDevice(settings, links)

    def resolution(self, channel: int) -> Resolution:
        return Resolution(0.1)

    async def connect(self) -> str:
        return await self._line.ask("ID?", parse=_identity)

    async def read(self) -> ControllerReading:
        return await self._line.ask("STATE?", parse=_state)

    async def set_setpoint(self, temperature_c: float) -> None:
        await self._line.tell(f"SET {temperature_c:.1f}", _accepted)


def _identity(reply: str) -> str:
    if not reply.startswith("ACME OVEN"):
        raise ValueError(reply)
    return reply


def _state(reply: str) -> ControllerReading:
    temperature, setpoint = reply.split(";")
    if temperature == "OPEN":
        return ControllerReading(math.nan, float(setpoint), Quality.OPEN)
    return ControllerReading(float(temperature), float(setpoint))


def _accepted(reply: str) -> None:
    if reply == "RANGE":
        raise RefusedError("the setpoint is out of its range")
    if reply != "OK":
        raise ValueError(reply)
