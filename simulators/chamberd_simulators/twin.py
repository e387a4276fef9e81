"""A simulated twin of any site: it serves each instrument's address, follows the runs and plays faults."""

import asyncio
import tempfile
from collections.abc import Coroutine, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from chamberd.config.lot import Lot
from chamberd.config.problems import Problems, refusal
from chamberd.config.profile import Profile
from chamberd.config.site import Site
from chamberd.config.site.address import Address, is_loopback
from chamberd.hardware.registry import SIMULATORS, installed, load_plugin
from chamberd_simulators.attendant import Attendant
from chamberd_simulators.clock import REPEATABLE_START_UTC_S, SimulatedLoop
from chamberd_simulators.lines import Line
from chamberd_simulators.scenario import load_scenario, parse_fault, parse_faults
from chamberd_simulators.settings import simulation_of
from chamberd_simulators.world import World


class Twin(World):
    demo_folder = Path(__file__).with_name("demo")

    def __init__(self, site: Site, seed: int = 0, scenario: Path | None = None) -> None:
        problems = Problems(site.path)
        super().__init__(site, simulation_of(site, problems), seed)
        self._scenario = parse_faults(self.settings.faults, "simulation.faults", self, problems)
        with problems.gathering():
            self._scenario += load_scenario(scenario, self) if scenario else []
        problems.raise_any()

        self._unwatched = False
        """Under `chamberd sim`, nobody tells the twin that a unit has been changed."""
        self._faults: set[asyncio.Task[None]] = set()
        self._ptys: tempfile.TemporaryDirectory[str] | None = None

    def new_loop(self, speed: float, *, repeatable: bool) -> asyncio.AbstractEventLoop:
        if repeatable:
            self.clock.start_utc_s = REPEATABLE_START_UTC_S
        return SimulatedLoop(speed)

    def set_speed(self, speed: float) -> None:
        cast(SimulatedLoop, asyncio.get_running_loop()).set_speed(speed)

    def _build_devices(self, at_site_addresses: bool) -> dict[str, list[str]]:
        """Returns the instruments on each line."""
        problems = Problems(self.site.path)
        lines: dict[str, list[str]] = {}
        for name, settings in self.site.instruments.items():
            lines.setdefault(settings.address.line, []).append(name)
            if settings.driver not in installed(SIMULATORS):
                problems.add(f"instruments.{name}.driver", f"{settings.driver} has no simulator; install one")
                continue
            if at_site_addresses and not is_loopback(settings.address.host):
                fix = "write a 127.0.0.1 address, or use --simulate, which needs none"
                problems.add(f"instruments.{name}.address", f"{settings.address} is not a loopback socket; {fix}")
            self.devices[name] = load_plugin(SIMULATORS, settings.driver)(
                self.cores[name], self.site.table["instruments"][name]
            )
            first = self.devices.get(lines[settings.address.line][0], self.devices[name])
            if first.protocol is not self.devices[name].protocol:
                other = lines[settings.address.line][0]
                problems.add(f"instruments.{name}.address", f"{other} speaks another protocol on this line; move one")
        problems.raise_any()
        return lines

    async def start(self, *, at_site_addresses: bool = False) -> Mapping[str, Address]:
        addresses: dict[str, Address] = {}
        for names in self._build_devices(at_site_addresses).values():
            address, devices = self.site.instruments[names[0]].address, [self.devices[name] for name in names]
            line = Line(devices[0].protocol(devices, address.transport))
            line.echo = address.echo
            self.line_of |= dict.fromkeys(names, line)
            if at_site_addresses:
                try:
                    await line.listen(address.host, address.port)
                except OSError as error:
                    place = f"instruments.{names[0]}.address"
                    raise refusal(self.site.path, f"cannot listen ({error.strerror}); free the port", place) from None
            else:
                address = await line.stand_in(address, partial(self._pty_name, len(addresses)))
            addresses |= dict.fromkeys(names, address)
        self.sync()
        self._unwatched = at_site_addresses
        self.rewire()
        await self._miswire()
        if at_site_addresses:
            self._play_scenario()
        return addresses

    async def _miswire(self) -> None:
        """What is wrong with the wiring is so before anybody looks."""
        for fault in [each for each in self._scenario if each.kind.is_miswiring and not each.at_s]:
            self._scenario.remove(fault)
            self._play(fault.hold())
            await asyncio.sleep(0)

    def _pty_name(self, number: int) -> Path:
        self._ptys = self._ptys or tempfile.TemporaryDirectory(prefix="chamberd-")
        return Path(self._ptys.name, f"port{number}")

    def load(self, chamber: str, profile: Profile, lot: Lot | None) -> None:
        """A scenario's times count from the first lot."""
        plant = self.plants[chamber]
        plant.sync()
        plant.load(profile, lot)
        plant.rewire()
        self._set_paces()
        if self._unwatched and profile.rolling:
            plant.observers.append(Attendant(profile, len(plant.powered)))
        self._play_scenario()

    def take_up(self, chamber: str, profile: Profile, lot: Lot) -> None:
        if self.plants[chamber].product.profile is None:
            self.load(chamber, profile, lot)

    def put_in(self, chamber: str, slot: str) -> None:
        plant = self.plants[chamber]
        plant.sync()
        plant.put_in(plant.chamber.slots.index(slot))
        plant.rewire()

    def take_out(self, chamber: str, slot: str) -> None:
        plant = self.plants[chamber]
        plant.sync()
        plant.take_out(plant.chamber.slots.index(slot))
        plant.rewire()

    def _play_scenario(self) -> None:
        while self._scenario:
            self._play(self._scenario.pop(0).play())

    def _play(self, fault: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(fault)
        self._faults.add(task)
        task.add_done_callback(self._faults.discard)

    def inject(
        self,
        kind: str,
        target: str = "",
        value: str | None = None,
        *,
        at_s: float = 0.0,
        for_s: float | None = None,
    ) -> None:
        """Schedule a fault, as a scenario file does. `at_s` counts from now."""
        problems = Problems("fault")
        fault = parse_fault({"kind": kind, "target": target, "value": value}, "", self, problems)
        problems.raise_any()
        assert fault is not None
        self._play(replace(fault, at_s=at_s, lasts_s=for_s).play())

    async def stop(self) -> None:
        for task in self._faults:
            task.cancel()
        await asyncio.gather(*self._faults, return_exceptions=True)
        for line in self.line_of.values():
            line.unplug()
        await asyncio.sleep(0)
        if self._ptys:
            self._ptys.cleanup()
