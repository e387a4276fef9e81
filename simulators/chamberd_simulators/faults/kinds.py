"""What a fault is: a context that lasts until it is left, with a name, an aim and perhaps a value."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from dataclasses import dataclass
from enum import Enum
from typing import Any

from chamberd.config.quantities import Dimension
from chamberd.config.site.chamber import Bank
from chamberd.config.site.instrument import Role
from chamberd_simulators.lines import Device, Line
from chamberd_simulators.world import World


class Aim(Enum):
    SITE = "no target"
    CHAMBER = "a chamber's name"
    SLOTS = 'slots, as in "A1-A4", or "oven1/A1-A4" if there are several chambers'
    RAIL = 'slots and a rail, as in "A1:core"'
    VALUE = 'slots and the name of a measured value or of a load, as in "A1:v5"'
    CHANNELS = 'an instrument or its channels, as in "adc" or "adc:1-4"'


@dataclass(frozen=True)
class Target:
    """`name` is a chamber or an instrument; `indices` are its slots or channels, counted from 0."""

    world: World
    name: str
    indices: list[int]
    value: float
    part: str = ""
    """The rail, the value or the load, for a fault that names one."""
    dimension: Dimension = Dimension.NUMBER
    """Of the value, as it was written."""

    @property
    def banks(self) -> list[Bank]:
        """Those that hold the slots."""
        of_slot = [bank for bank in self.world.site.chambers[self.name].banks for _ in bank.slots]
        return list({id(of_slot[index]): of_slot[index] for index in self.indices}.values())

    @property
    def core(self) -> Any:
        return self.world.cores[self.name]

    @property
    def device(self) -> Device:
        return self.world.devices[self.name]

    @property
    def line(self) -> Line:
        return self.world.line_of[self.name]

    @property
    def plant(self) -> Any:
        return self.world.plants[self.name]


ANY_VALUE = (-math.inf, math.inf)
Effect = Callable[[Target], AbstractAsyncContextManager[None]]
Objection = tuple[str, str] | None
"""The key of a scenario's entry that cannot be played, and why."""


@dataclass(frozen=True)
class Kind:
    effect: Effect
    aim: Aim
    roles: tuple[Role, ...]
    value: Dimension | None
    """What `value` must be; NUMBER stands for whatever the channel measures."""
    within: tuple[float, float] = ANY_VALUE
    needs: str | None = None
    """A key of `[simulation]` without which the fault could do nothing."""
    check: Callable[[Target], Objection] | None = None
    is_miswiring: bool = False

    def objection(self, target: Target) -> Objection:
        low, high = self.within
        if not low <= target.value <= high:
            wanted = f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"
            return "value", f"{target.value:g} {self.value} is out of range; write {wanted} {self.value}"
        if self.needs and getattr(target.world.settings, self.needs) is None:
            return "kind", f"the simulation has no {self.needs}; set {self.needs} under [simulation]"
        return self.check(target) if self.check else None


KINDS: dict[str, Kind] = {}
SENSORS = (Role.INPUTS, Role.CONTROLLER)
SOURCES = (Role.SUPPLY, Role.LOAD)
OUTPUTS = (Role.SWITCHES, *SOURCES)


def fault(
    aim: Aim,
    roles: tuple[Role, ...] = tuple(Role),
    value: Dimension | None = None,
    *,
    within: tuple[float, float] = ANY_VALUE,
    needs: str | None = None,
    check: Callable[[Target], Objection] | None = None,
    is_miswiring: bool = False,
) -> Callable[[Any], Effect]:
    def register(body: Any) -> Effect:
        KINDS[body.__name__] = Kind(asynccontextmanager(body), aim, roles, value, within, needs, check, is_miswiring)
        return KINDS[body.__name__].effect

    return register


@contextmanager
def temporary_value(owner: object, name: str, value: object, normal: object) -> Iterator[None]:
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, normal)


@contextmanager
def temporary_entries(table: Any, keys: list[Any], value: Any, normal: Any = None) -> Iterator[None]:
    for key in keys:
        table[key] = value
    try:
        yield
    finally:
        for key in keys:
            if normal is None:
                table.pop(key, None)
            else:
                table[key] = normal
