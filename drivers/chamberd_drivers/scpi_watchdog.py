"""The communication watchdog of an SCPI supply or load, which switches it off when the host falls silent."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Written
from chamberd.config.quantities import Duration
from chamberd_drivers.links.lines import Command
from chamberd_drivers.scpi import Commands, ScpiSettings
from chamberd_drivers.scpi_presets import Need, Preset

Watchdog = Annotated[
    Annotated[Duration, Field(ge=1, le=3600)] | None,
    BeforeValidator(lambda written: None if written is False else written, json_schema_input_type=str | Literal[False]),
    Field(alias="watchdog"),
    Written(kind="`false` or duration"),
]


class WatchdogCommands(Commands):
    """They are empty for a family that has no watchdog."""

    watchdog_time: Command = Field(
        default="", description="The command that sets the watchdog's time to `{value}` seconds."
    )
    get_watchdog_time: Command = Field(default="", description="The query for the watchdog's time.")
    watchdog_on: Command = Field(default="", description="The command that switches the watchdog on.")
    get_watchdog: Command = Field(default="", description="The query that tells whether the watchdog is on.")


class KeysightWatchdog(Commands):
    watchdog_time: Command = "OUTP:PROT:WDOG:DEL {value}"
    get_watchdog_time: Command = "OUTP:PROT:WDOG:DEL?"
    watchdog_on: Command = "OUTP:PROT:WDOG ON"
    get_watchdog: Command = "OUTP:PROT:WDOG?"


class WatchdogSettings(ScpiSettings):
    unasked_watchdog: ClassVar[Need] = Need.ANSWERED
    """What the family's default watchdog needs. One that the site states must always read back."""

    watchdog_s: Watchdog = Field(
        default=None,
        description="The device switches all its channels off if it gets no request for this long. Only some models "
        "have a watchdog. With `false`, chamberd does not change the device's watchdog.",
    )
    commands: WatchdogCommands

    @property
    def fed_within_s(self) -> float:
        return (self.watchdog_s or math.inf) / 2

    @model_validator(mode="after")
    def _feeds_the_watchdog(self) -> Self:
        if self.period_s and self.period_s > self.fed_within_s:
            raise ValueError("the watchdog would trip between two polls; make it at least twice period")
        return self

    @property
    def unhonoured_keys(self) -> Mapping[str, str]:
        if not self.watchdog_s or self.arming:
            return super().unhonoured_keys
        fix = "remove the key, and use the chamber's heartbeat relay with a contactor"
        return {**super().unhonoured_keys, "watchdog": f"has no effect, because {self.driver} has no watchdog; {fix}"}

    @property
    def arming(self) -> list[Preset]:
        """The enable is read back last, because some watchdogs count only from the message after it."""
        if not self.watchdog_s:
            return []
        seconds = math.ceil(self.watchdog_s)
        time = self._step("watchdog_time", "get_watchdog_time", str(seconds)).filled({"value": seconds})
        return [step for step in (time, self._step("watchdog_on", "get_watchdog", "ON")) if step.command]

    def _step(self, key: str, query_key: str, value: str) -> Preset:
        """If the site gives a command of its own and no query, the family's query does not fit, so one is inferred."""
        command, stated = getattr(self.commands, key), self.commands.model_fields_set
        if key in stated and query_key not in stated:
            return Preset(command, Need.ACCEPTED, of_device=True)
        need = Need.ANSWERED if "watchdog_s" in self.model_fields_set else self.unasked_watchdog
        return Preset(command, need, of_device=True, query=getattr(self.commands, query_key), value=value)
