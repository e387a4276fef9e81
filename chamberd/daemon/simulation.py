"""What the daemon asks of a simulated twin. It learns addresses and the time from it, and nothing else."""

import asyncio
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from chamberd.config.lot import Lot
from chamberd.config.profile import Profile
from chamberd.config.site import Site
from chamberd.config.site.address import Address
from chamberd.daemon.clock import Clock
from chamberd.hardware.registry import load_plugin


class Twin(Protocol):
    demo_folder: Path

    @property
    def clock(self) -> Clock: ...

    def __init__(self, site: Site, seed: int = 0, scenario: Path | None = None) -> None:
        """Check the site's [simulation] table and the scenario. Nothing listens yet."""

    def new_loop(self, speed: float, *, repeatable: bool) -> asyncio.AbstractEventLoop:
        """A loop on simulated time. A repeatable one always starts on the same date."""

    def set_speed(self, speed: float) -> None: ...

    async def start(self, *, at_site_addresses: bool = False) -> Mapping[str, Address]:
        """Serve every instrument, and say where."""

    def load(self, chamber: str, profile: Profile, lot: Lot | None) -> None:
        """Put new units into the slots, as an operator does before a run."""

    def take_up(self, chamber: str, profile: Profile, lot: Lot) -> None:
        """The units of an interrupted run are in their slots. A twin that has seen them loaded keeps them."""

    def put_in(self, chamber: str, slot: str) -> None:
        """Put a new, cold unit into one slot during a run."""

    def take_out(self, chamber: str, slot: str) -> None: ...

    async def stop(self) -> None: ...


def twin_type() -> type[Twin]:
    found: type[Twin] = load_plugin("chamberd.twin", "default")
    return found
