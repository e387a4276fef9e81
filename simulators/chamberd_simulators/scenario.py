"""Faults with a place and a time, from a scenario file or from a test."""

import asyncio
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from chamberd.config.document import Section, join, parse_document, read_document, valid_part
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import Delay, Dimension, Duration, parse_quantity
from chamberd.config.ranges import parse_channels, parse_slots
from chamberd_simulators.faults import KINDS
from chamberd_simulators.faults.kinds import Aim, Kind, Target
from chamberd_simulators.world import World


class FaultEntry(Section):
    kind: str = Field(description="The name of the fault, from the tables below.")
    target: str = Field(default="", description="Where the fault happens. Each table says what its faults need.")
    value: str | float | None = Field(
        default=None,
        description="The size of the fault, with its unit of measure. Give it only if the fault's row shows a value.",
    )
    at_s: Delay = Field(
        default=0.0,
        alias="at",
        description="When the fault begins. The time counts from the start of the first run. Under `chamberd sim`, it "
        "counts from the start of that command.",
    )
    lasts_s: Duration | None = Field(
        default=None, alias="for", description="How long the fault lasts. Without this key, the fault never ends."
    )


class _Scenario(Section):
    faults: list[Any] = Field(max_length=10_000)


@dataclass(frozen=True)
class Fault:
    kind: Kind
    target: Target
    at_s: float
    lasts_s: float | None

    async def play(self) -> None:
        await asyncio.sleep(self.at_s)
        await self.hold()

    async def hold(self) -> None:
        world = self.target.world
        world.sync()
        async with self.kind.effect(self.target):
            world.rewire()
            await (asyncio.Event().wait() if self.lasts_s is None else asyncio.sleep(self.lasts_s))
            world.sync()
        world.rewire()


def load_scenario(path: Path, world: World) -> list[Fault]:
    problems = Problems(path)
    scenario = valid_part(_Scenario, parse_document(read_document(path), path), "", problems)
    faults = parse_faults(scenario.faults if scenario else [], "faults", world, problems)
    problems.raise_any()
    return faults


def parse_faults(tables: list[Any], place: str, world: World, problems: Problems) -> list[Fault]:
    faults = [parse_fault(table, join(place, index), world, problems) for index, table in enumerate(tables)]
    return [fault for fault in faults if fault]


def parse_fault(table: object, place: str, world: World, problems: Problems) -> Fault | None:
    if (entry := valid_part(FaultEntry, table, place, problems)) is None:
        return None
    key = "kind"
    try:
        if entry.kind not in KINDS:
            raise ValueError(f"there is no fault {quoted(entry.kind)}; {suggest(entry.kind, KINDS)}")
        kind, key = KINDS[entry.kind], "target"
        written, part = entry.target.strip(), ""
        if kind.aim in (Aim.RAIL, Aim.VALUE):
            written, _, part = (each.strip() for each in written.partition(":"))
        name, indices = _aim(entry, written, kind, world)
        key = "value"
        if (entry.value is None) != (kind.value is None):
            raise ValueError("is missing; add it" if entry.value is None else f"{entry.kind} takes none; remove it")
        wanted = None if kind.value is Dimension.NUMBER else kind.value
        value = parse_quantity(0.0 if entry.value is None else entry.value, wanted)
    except ValueError as error:
        problems.add(join(place, key), str(error))
        return None
    target = Target(world, name, indices, value.value, part, value.dimension)
    if objection := kind.objection(target):
        problems.add(join(place, objection[0]), objection[1])
        return None
    return Fault(kind, target, entry.at_s, entry.lasts_s)


def _aim(entry: FaultEntry, written: str, kind: Kind, world: World) -> tuple[str, list[int]]:
    site, at_slots = world.site, kind.aim in (Aim.SLOTS, Aim.RAIL, Aim.VALUE)
    if kind.aim is Aim.SITE and not written:
        return "", []
    if kind.aim is Aim.CHANNELS and (name := written.partition(":")[0].strip()) in site.instruments:
        settings = site.instruments[name]
        numbers = [
            channel.number for channel in parse_channels(written if ":" in written else f"{name}:1-{settings.channels}")
        ]
        if settings.role not in kind.roles:
            raise ValueError(f"{name} is a {settings.role}; name a {' or a '.join(kind.roles)}")
        if max(numbers) > settings.channels:
            raise ValueError(f"{name} has no channel {max(numbers)}; use 1 to {settings.channels}")
        return name, [number - 1 for number in numbers]
    name, _, slots = written.rpartition("/") if at_slots else (written, "", "")
    name = name or (next(iter(site.chambers)) if len(site.chambers) == 1 else "")
    if kind.aim is Aim.CHAMBER and name in site.chambers:
        if entry.kind in ("door", "smoke", "emergency_stop") and entry.kind not in site.chambers[name].guards:
            raise ValueError(f"{name} has no {entry.kind} input; add one to the site")
        return name, []
    if at_slots and slots and name in site.chambers:
        known = site.chambers[name].slots
        if set(parse_slots(slots)) <= set(known):
            return name, [known.index(slot) for slot in parse_slots(slots)]
    raise ValueError(f"{quoted(written)} is not in the site; {entry.kind} takes {kind.aim.value}")
