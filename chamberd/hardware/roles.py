"""The six roles that a driver can fill. Channels count from 1.

A driver sends what it is told and reports what it reads. Retries, back-off, reading commands back and
restoring outputs after a lost link are the daemon's job. A write may start while a read is under way.
The daemon repeats a write that was refused, because some devices carry out commands late, so every write
must be safe to repeat.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar

from chamberd.config.quantities import Quantity
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.links import Links
from chamberd.hardware.readings import (
    ControllerReading,
    InputReadings,
    LoadReading,
    Report,
    Resolution,
    SupplyReading,
)


class InstrumentError(Exception):
    """No usable answer came. The daemon calls `connect` again before it goes on."""

    def __init__(self, message: str, causes: Sequence[str] = ()) -> None:
        """`causes` are what `chamberd probe` suggests, the likeliest first."""
        super().__init__(message)
        self.causes = tuple(causes)


class SilenceError(InstrumentError):
    """The link is open, and nothing that could be a reply came."""


class RefusedError(InstrumentError):
    """The instrument answered, and the answer was no."""


ask_again: ContextVar[Callable[[], bool]] = ContextVar("ask_again", default=lambda: False)
"""A link calls this when a device that was answering has missed one reply. If it is true, the request is repeated.

The daemon decides, but only the link can repeat one request of a poll that needs several.
"""


class Driver(ABC):
    Settings: ClassVar[type[InstrumentSettings]]
    checklist: ClassVar[tuple[str, ...]] = ()
    """Why this model may stay silent, for `chamberd probe`."""

    @abstractmethod
    def __init__(self, settings: Any, links: Links) -> None:
        """Keep the settings and pick a link. No I/O happens here."""

    async def connect(self) -> str:
        """Learn and check whatever must be known before a write, and return the identity, if there is one.

        It changes no output and arms no watchdog: `chamberd probe` calls it too.
        """
        return ""

    def resolution(self, channel: int) -> Resolution:
        return Resolution()

    async def remarks(self) -> Sequence[str]:
        """What `chamberd probe` should tell of the device's settings, in whole sentences. It writes nothing."""
        return ()

    async def release(self) -> None:
        """Give the device back to its own panel. It changes no output and starts nothing.

        It is the last call before the links close, and is made only once the safe state has been confirmed.
        """
        return


class TemperatureController(Driver):
    ramp_step_k = 0.0
    """During a ramp the setpoint is written only after it has moved this far, to spare an EEPROM."""
    writes_at_once: ClassVar[bool] = False
    """True if one message carries every setting. The daemon then calls `set_all` in place of the single writes."""

    @abstractmethod
    async def read(self) -> ControllerReading: ...

    @abstractmethod
    async def set_setpoint(self, temperature_c: float) -> None:
        """Like every write but `start`, it leaves a stopped chamber stopped."""

    async def set_all(self, temperature_c: float, humidity_pct: float | None, events: Mapping[int, bool]) -> None:
        """The humidity is to be ignored unless the settings' `has_humidity` is true."""
        raise NotImplementedError

    async def start(self) -> None:
        """Start a stopped chamber if the site allows that. Called when a run starts or resumes, after the setpoint."""
        return

    async def stop(self) -> None:
        """Stop a running chamber, and leave a stopped one stopped.

        Called only for a chamber that `start` has started, once it is near the safe temperature.
        """
        return

    async def program_running(self) -> bool:
        """Whether a program stored in the controller has the setpoint, or waits for its time to start.

        It may answer from the latest `read`.
        """
        return False

    async def end_program(self) -> None:
        """Take the setpoint back from a stored program. A stopped chamber stays stopped."""
        return

    async def set_humidity(self, humidity_pct: float | None) -> None:
        """None turns the loop off. Called only if the settings' `has_humidity` is true."""
        raise RefusedError("it has no humidity loop")

    async def set_event(self, number: int, on: bool) -> None:
        """Called only for numbers up to the settings' `event_count`."""
        raise RefusedError("it has no event outputs")


class Inputs(Driver):
    """Analog inputs, or contacts that read 0 and 1."""

    @abstractmethod
    async def read(self) -> InputReadings: ...


class Reports(Driver):
    """Units that report on themselves, one on each channel. The settings' `named_values` say what.

    A unit that is silent, or does not answer, is no error. Raise InstrumentError only if the link itself is dead.
    """

    @abstractmethod
    async def read(self) -> Mapping[tuple[int, str], Report]:
        """By channel and name. What a unit has never said is left out."""

    def switched_on(self, channel: int) -> None:
        """The channel's unit is about to be powered, and may be another unit than before. No I/O happens here."""
        return

    def last_lines(self, channel: int) -> Sequence[tuple[float, str]]:
        """What the unit has lately said, oldest first, each with its time. It is kept with the unit's failure."""
        return ()


class SwitchBank(Driver):
    @abstractmethod
    async def read(self) -> Sequence[bool]: ...

    @abstractmethod
    async def switch(self, closed: Mapping[int, bool]) -> None: ...


class Source(Driver):
    """What supplies and loads have in common."""

    @abstractmethod
    async def set_output(self, channels: Sequence[int], on: bool) -> None:
        """An OFF does not wait for a slow `configure` or `clear_trip`, so it may start while one is under way."""

    @abstractmethod
    async def clear_trip(self, channels: Sequence[int]) -> None:
        """Clear latched protection. The outputs have been switched off first and must stay off."""


class Supply(Source):
    @abstractmethod
    async def read(self) -> Sequence[SupplyReading]: ...

    @abstractmethod
    async def configure(self, channels: Sequence[int], voltage_v: float, current_limit_a: float) -> None:
        """Set both and read them back; raise RefusedError if they did not take."""

    def expect_voltage(self, channels: Sequence[int], highest_v: float) -> None:
        """A run starts or resumes, and will ask these channels for no more than this. No I/O happens here."""
        return

    async def read_settings(self, channels: Sequence[int]) -> Sequence[tuple[float, float]]:
        """Each channel's programmed voltage and current limit, with NaN for what the device cannot tell."""
        return [(math.nan, math.nan) for _ in channels]


class Load(Source):
    @abstractmethod
    async def read(self) -> Sequence[LoadReading]: ...

    @abstractmethod
    async def configure(self, channels: Sequence[int], level: Quantity) -> None:
        """Set a constant current, power or resistance and read it back; raise RefusedError if it did not take."""

    async def read_settings(self, channels: Sequence[int]) -> Sequence[Quantity | None]:
        """Each channel's programmed mode and level, or None if the device cannot tell."""
        return [None for _ in channels]

    async def read_voltages(self, channels: Sequence[int]) -> Sequence[float]:
        """What each input measures. Called only if the settings' `named_values` has it, and a site uses it."""
        return [math.nan for _ in channels]
