"""Drivers connected to their simulators over real sockets and ptys, with no daemon and no chamber."""

import asyncio
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chamberd.config.document import parse_document, validate
from chamberd.config.problems import Problems, quoted, refusal, suggest
from chamberd.config.quantities import Dimension
from chamberd.config.site.address import Address
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.hardware import Links
from chamberd.hardware.registry import DRIVERS, SIMULATORS, installed, load_plugin
from chamberd_simulators.cores import ControllerCore, SourceCore, core_for
from chamberd_simulators.lines import Line
from chamberd_simulators.settings import Simulation
from chamberd_simulators.thermal import Thermal

__all__ = ["Hookup"]

SUPPLY_LOADING = 0.5


@dataclass(frozen=True)
class Hookup:
    """`core` is the truth inside the simulated `device`. `settings` hold the address that it is served at."""

    driver: Any
    device: Any
    core: Any
    line: Line
    settings: Any
    power_ons: Any
    """How often each channel of a supply or a load has begun to deliver."""


class Workbench:
    """Instruments with the same address share a line."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._links = Links()
        self._lines: dict[str, tuple[Line, Address]] = {}

    async def add(self, entry: str) -> Hookup:
        table, problems = parse_document(entry, "entry"), Problems("entry")
        for group, what in ((DRIVERS.GROUP, "driver"), (SIMULATORS, "simulator")):
            if (name := str(table.get("driver"))) not in installed(group):
                raise refusal("entry", f"no {what} {quoted(name)} is installed; {suggest(name, installed(group))}")
        settings = validate(DRIVERS.settings_model(name), table, "", problems, Path())
        problems.raise_any()
        assert settings is not None
        core = core_for(settings)
        if isinstance(core, ControllerCore):
            core.thermal = Thermal(Simulation(), 0)
        power_ons = _wire_up(core, settings) if isinstance(core, SourceCore) else None
        device = load_plugin(SIMULATORS, name)(core, table)
        if (key := settings.address.line) not in self._lines:
            line = Line(device.protocol([], settings.address.transport))
            line.traffic = []
            address = await line.stand_in(settings.address, self._pty_name)
            self._lines[key] = line, address
        line, address = self._lines[key]
        line.protocol.devices.append(device)
        settings = settings.model_copy(update={"address": address})
        return Hookup(DRIVERS.driver_type(name)(settings, self._links), device, core, line, settings, power_ons)

    def _pty_name(self) -> Path:
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="chamberd-")), "port")

    async def close(self) -> None:
        await self._links.close()
        for line, _ in self._lines.values():
            line.unplug()
        await asyncio.sleep(0.01)  # lets the sockets close
        self._cleanup.close()


def _wire_up(core: SourceCore, settings: InstrumentSettings) -> Any:
    """A supply gives half its current limit, and a load takes its set current."""
    power_ons, before = np.zeros(core.channels, dtype=np.int64), core.delivering

    def changed() -> None:
        nonlocal before
        np.add(power_ons, core.delivering & ~before, out=power_ons)
        before, share = core.delivering, SUPPLY_LOADING if settings.role is Role.SUPPLY else 1.0
        for values, level, forced in (
            (core.voltage_v, core.levels[Dimension.VOLTAGE], core.forced_v),
            (core.current_a, core.levels[Dimension.CURRENT] * share, core.forced_a),
        ):
            values[:] = [forced.get(channel, value) for channel, value in enumerate(level)] * before

    def sync() -> None:
        if core.now() - core.heard_s > core.watchdog_s:
            core.tripped[:] = True
        changed()

    core.now, core.changed, core.sync = asyncio.get_running_loop().time, changed, sync
    return power_ons
