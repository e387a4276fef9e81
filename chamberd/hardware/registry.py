"""Plug-ins found by entry point: ours come in the same way as anyone's."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from chamberd.config.problems import refusal
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.roles import Driver

SIMULATORS = "chamberd.simulators"


@cache
def installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group=group), key=lambda entry: entry.name)}


def load_plugin(group: str, name: str) -> Any:
    entry = installed(group)[name]
    try:
        return entry.load()
    except Exception as error:  # a plug-in's import can raise anything
        raise refusal(name, f"{entry.value} does not load ({error!r}); reinstall its package") from error


class Drivers:
    GROUP = "chamberd.drivers"

    def __iter__(self) -> Iterator[str]:
        return iter(installed(self.GROUP))

    def driver_type(self, driver: str) -> type[Driver]:
        found: type[Driver] = load_plugin(self.GROUP, driver)
        return found

    def settings_model(self, driver: str) -> type[InstrumentSettings]:
        return self.driver_type(driver).Settings


DRIVERS = Drivers()
