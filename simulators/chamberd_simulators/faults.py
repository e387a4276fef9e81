"""Everything that can be made to go wrong. Each fault is a context: it lasts until it is left."""

import math
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    closing,
    contextmanager,
)
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chamberd.config.instrument import Role
from chamberd.config.quantities import Dimension
from chamberd_simulators.population import Mode

if TYPE_CHECKING:
    from chamberd_simulators.twin import Twin


class Aim(Enum):
    SITE = "no target"
    CHAMBER = "a chamber's name"
    SLOTS = 'slots, as in "A1-A4", or "oven1/A1-A4" if there are several chambers'
    CHANNELS = 'an instrument or its channels, as in "adc" or "adc:1-4"'


@dataclass(frozen=True)
class Target:
    """`name` is a chamber or an instrument; `indices` are its slots or channels, counted from 0."""

    twin: "Twin"
    name: str
    indices: list[int]
    value: float

    @property
    def core(self) -> Any:
        return self.twin.cores[self.name]

    @property
    def plant(self) -> Any:
        return self.twin.plants[self.name]


Effect = Callable[[Target], AbstractAsyncContextManager[None]]


@dataclass(frozen=True)
class Kind:
    effect: Effect
    aim: Aim
    roles: tuple[Role, ...]
    value: Dimension | None
    """What `value` must be; NUMBER stands for whatever the channel measures."""


KINDS: dict[str, Kind] = {}
SENSORS = (Role.INPUTS, Role.CONTROLLER)
SOURCES = (Role.SUPPLY, Role.LOAD)
OUTPUTS = (Role.SWITCHES, *SOURCES)


def fault(aim: Aim, roles: tuple[Role, ...] = tuple(Role), value: Dimension | None = None) -> Callable[[Any], Effect]:
    def register(body: Any) -> Effect:
        KINDS[body.__name__] = Kind(asynccontextmanager(body), aim, roles, value)
        return KINDS[body.__name__].effect

    return register


@contextmanager
def _setting(owner: object, name: str, value: object, normal: object) -> Iterator[None]:
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, normal)


@contextmanager
def _entries(table: Any, keys: list[Any], value: Any, normal: Any = None) -> Iterator[None]:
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


@fault(Aim.CHANNELS)
async def silent(target: Target) -> AsyncIterator[None]:
    with _setting(target.twin.devices[target.name], "silent", True, False):
        yield


@fault(Aim.CHANNELS, value=Dimension.DURATION)
async def late_replies(target: Target) -> AsyncIterator[None]:
    with _setting(target.twin.devices[target.name], "delay_s", target.value, 0.0):
        yield


@fault(Aim.CHANNELS)
async def echo(target: Target) -> AsyncIterator[None]:
    with _setting(target.twin.line_of[target.name], "echo", True, False):
        yield


@fault(Aim.CHANNELS)
async def unplugged(target: Target) -> AsyncIterator[None]:
    line = target.twin.line_of[target.name]
    line.unplug()
    yield
    await line.plug_in()


@fault(Aim.CHANNELS)
async def power_off(target: Target) -> AsyncIterator[None]:
    target.core.power_cycle()
    async with unplugged(target):
        yield


@fault(Aim.SITE)
async def power_cut(target: Target) -> AsyncIterator[None]:
    twin = target.twin
    async with AsyncExitStack() as stack:
        for name in twin.devices:
            await stack.enter_async_context(power_off(Target(twin, name, [], 0.0)))
        for name in twin.plants:
            await stack.enter_async_context(heater_dead(Target(twin, name, [], 0.0)))
        yield


@fault(Aim.CHANNELS, SENSORS)
async def sensor_open(target: Target) -> AsyncIterator[None]:
    with _entries(target.core.forced, target.indices, math.nan):
        yield


@fault(Aim.CHANNELS, SENSORS, Dimension.NUMBER)
async def sensor_reads(target: Target) -> AsyncIterator[None]:
    with _entries(target.core.forced, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, SENSORS, Dimension.DIFFERENCE)
async def sensor_offset(target: Target) -> AsyncIterator[None]:
    with _entries(target.core.offset, target.indices, target.value, 0.0):
        yield


@fault(Aim.CHANNELS, (Role.CONTROLLER, *SOURCES))
async def panel_locked(target: Target) -> AsyncIterator[None]:
    with _setting(target.core, "locked", True, False):
        yield


@fault(Aim.CHANNELS, SOURCES)
async def trip(target: Target) -> AsyncIterator[None]:
    target.core.trip(target.indices)
    yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.VOLTAGE)
async def supply_voltage(target: Target) -> AsyncIterator[None]:
    with _entries(target.core.forced_v, target.indices, target.value):
        yield


@fault(Aim.CHANNELS, (Role.SUPPLY,), Dimension.CURRENT)
async def supply_current(target: Target) -> AsyncIterator[None]:
    with _entries(target.core.forced_a, target.indices, target.value):
        yield


@contextmanager
def _stuck(target: Target, state: bool) -> Iterator[None]:
    with _entries(target.core.stuck, target.indices, state):
        target.core.switch([], False)
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_off(target: Target) -> AsyncIterator[None]:
    with _stuck(target, False):
        yield


@fault(Aim.CHANNELS, OUTPUTS)
async def stuck_on(target: Target) -> AsyncIterator[None]:
    with _stuck(target, True):
        yield


@fault(Aim.CHAMBER)
async def heater_dead(target: Target) -> AsyncIterator[None]:
    with _setting(target.plant.thermal, "forced_k_s", 0.0, None):
        yield


@fault(Aim.CHAMBER)
async def heater_stuck(target: Target) -> AsyncIterator[None]:
    with _setting(target.plant.thermal, "forced_k_s", target.twin.settings.heating_k_s / 4, None):
        yield


@fault(Aim.CHAMBER)
async def door(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.contacts, ["door"], True, False):
        yield


@fault(Aim.CHAMBER)
async def smoke(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.contacts, ["smoke"], True, False):
        yield


@fault(Aim.CHAMBER)
async def emergency_stop(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.contacts, ["emergency_stop"], True, False):
        yield


@fault(Aim.SLOTS)
async def fixture_dead(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.fixture_dead, target.indices, True, False):
        yield


@fault(Aim.SLOTS)
async def slot_empty(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.seated, target.indices, False, True):
        yield


@fault(Aim.SLOTS, value=Dimension.DIFFERENCE)
async def unit_overheats(target: Target) -> AsyncIterator[None]:
    with _entries(target.plant.extra_heat_k, target.indices, target.value, 0.0):
        yield


def _spoil(target: Target, mode: Mode) -> None:
    for slot in target.indices:
        target.plant.units.spoil(slot, mode)


@fault(Aim.SLOTS)
async def unit_dies(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DIES)
    yield


@fault(Aim.SLOTS)
async def unit_drifts(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.DRIFTS)
    yield


@fault(Aim.SLOTS)
async def unit_intermittent(target: Target) -> AsyncIterator[None]:
    _spoil(target, Mode.INTERMITTENT)
    yield


@fault(Aim.SITE, value=Dimension.DURATION)
async def clock_jump(target: Target) -> AsyncIterator[None]:
    target.twin.clock.start_utc_s += target.value
    yield


@fault(Aim.SITE)
async def database_locked(target: Target) -> AsyncIterator[None]:
    with closing(sqlite3.connect(target.twin.site.database, timeout=10, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def _refusing_writes(target: Target, error: sqlite3.Error) -> Iterator[None]:
    """Fails this process's writes to the site's database as SQLite would. The file itself is not harmed."""
    from sqlalchemy import Connection, Engine, event

    def refuse(connection: Connection, statement: Any, *_: object) -> None:
        if getattr(statement, "is_dml", False) and connection.dialect.name == "sqlite":
            file = connection.exec_driver_sql("PRAGMA database_list").all()[0][2]
            if Path(file) == target.twin.site.database.resolve():
                raise error.with_traceback(None)

    event.listen(Engine, "before_execute", refuse)
    try:
        yield
    finally:
        event.remove(Engine, "before_execute", refuse)


@fault(Aim.SITE)
async def database_full(target: Target) -> AsyncIterator[None]:
    with _refusing_writes(target, sqlite3.OperationalError("database or disk is full")):
        yield


@fault(Aim.SITE)
async def database_damaged(target: Target) -> AsyncIterator[None]:
    with _refusing_writes(target, sqlite3.DatabaseError("database disk image is malformed")):
        yield
