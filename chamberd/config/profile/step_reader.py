"""Turns the steps of a profile file into the ramps and soaks that run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from chamberd.config.document import join, keys_of, valid_part
from chamberd.config.electrical import LOAD
from chamberd.config.problems import Problems, suggest
from chamberd.config.profile import step_tables as tables
from chamberd.config.profile.setup import Setup
from chamberd.config.profile.step_conditions import Conditions
from chamberd.config.profile.steps import (
    ALWAYS_OFF,
    ALWAYS_ON,
    ANY_TEMPERATURE,
    Band,
    FunctionalTest,
    Probe,
    Prompt,
    Ramp,
    Readpoint,
    Recovery,
    Repeat,
    Side,
    Soak,
    Step,
    Task,
)

MOST_NESTING = 8
USUAL_BAND = Band(2.0, 2.0)
MACHINE_WAIT_S, PERSON_WAIT_S = 2 * 3600.0, 24 * 3600.0

_OF_THE_SETUP = {"voltage", "rails", "load", "loads", "limits"}
_INHERITED = keys_of(Conditions).keys() - _OF_THE_SETUP


class StepReader:
    def __init__(self, problems: Problems, setup: Setup | None) -> None:
        """Without the profile's own `setup`, which was wrong, what the steps change of it cannot be checked."""
        self._problems, self._setup = problems, setup or Setup()
        self._setup_problems = problems if setup else Problems()
        self._entered = any(limit.entered for limit in self._setup.limits.values())
        self._has_temperature = False
        self._furthest_c: dict[Side, float] = {}

    def read(
        self, written: Sequence[object], place: str, inherited: Mapping[str, object] = {}, depth: int = 0
    ) -> tuple[Step, ...]:
        steps, around = [], self._setup
        for index, entry in enumerate(written):
            at, keys = join(place, index), entry if isinstance(entry, dict) else {}
            kinds = [kind for kind in tables.TABLES if kind in keys]
            if len(kinds) != 1:
                hint = f"; {suggest(next(iter(keys)), tables.TABLES)}" if keys and not kinds else ""
                self._problems.add(at, f"a step has exactly one of the keys {', '.join(tables.TABLES)}{hint}")
                self._has_temperature = True  # it may have been meant to set one
            elif (table := valid_part(tables.TABLES[kinds[0]], {**inherited, **keys}, at, self._problems)) is None:
                self._has_temperature = True
            elif not isinstance(table, tables.RepeatTable):
                self._setup = self._changed(around, table, at)
                steps.append(self._step(table, at))
            elif depth >= MOST_NESTING:
                self._problems.add(at, f"repeats nest deeper than the limit of {MOST_NESTING}")
            else:
                defaults = {**inherited, **{key: keys[key] for key in _INHERITED if key in keys}}
                self._setup = self._changed(around, table, at)
                inner = self.read(table.steps, f"{at}.steps", defaults, depth + 1)
                steps.append(Repeat(table.repeat, inner, bool(table.until), place=at))
        return tuple(steps)

    def _changed(self, setup: Setup, table: Conditions, place: str) -> Setup:
        loads, problems = ({LOAD: table.load} if table.load else {}) | table.loads, self._setup_problems
        setup = setup.with_voltage(table.voltage_v, place, problems)
        return setup.changed(table.rails, loads, table.limits, place, problems)

    def _step(self, table: Conditions, place: str) -> Step:
        if isinstance(table, tables.RampTable):
            fields = self._fields(table, place, table.ramp, ANY_TEMPERATURE)
            return Ramp(rate_k_s=table.rate_k_s, over_s=table.over_s, **fields)
        if isinstance(table, tables.StepStressTable):
            return self._step_stress(table, place)
        if isinstance(table, tables.SweepTable):
            voltages: list[float | None] = [*table.voltages] or [None]
            points = list(product(table.sweep, voltages))
            label = f"sweep {len(points)} points from {table.sweep[0]:g} to {table.sweep[-1]:g} °C"
            return self._probes(table, place, points, Recovery(None), table.recover_at_c, label)
        assert isinstance(table, tables.Staying)
        soak = Soak(**self._fields(table, place, table.at, USUAL_BAND))
        if isinstance(table, tables.SoakTable):
            if not self._has_temperature:
                self._problems.add(place, 'no temperature has been asked for yet; add at = "65 °C", or ramp first')
            return replace(
                soak, duration_s=table.duration_s, until=bool(table.until), second_zone=table.zone == "second"
            )
        soak = replace(soak, band=soak.band if self._has_temperature else ANY_TEMPERATURE)
        return self._with_task(soak, table)

    def _with_task(self, soak: Soak, table: tables.Staying) -> Soak:
        """A task takes no set time, so a pattern of ON and OFF that it inherits means ON."""
        task: Task
        if isinstance(table, tables.FunctionalTestTable):
            fails = table.on_timeout == "fail"
            task = FunctionalTest(table.test, (*table.command,), table.function, table.timeout_s, fails, table.parallel)
            return replace(soak, task=task, power=ALWAYS_OFF if table.power is ALWAYS_OFF else ALWAYS_ON)
        if isinstance(table, tables.ReadpointTable):
            task, on = Readpoint(table.readpoint), not all(limit.entered for limit in soak.setup.limits.values())
        else:
            assert isinstance(table, tables.PromptTable)
            task, on = Prompt(table.prompt), table.power is ALWAYS_ON
        wait_s = table.max_wait_s or (PERSON_WAIT_S if isinstance(task, Prompt) or self._entered else MACHINE_WAIT_S)
        return replace(soak, task=task, power=ALWAYS_ON if on else ALWAYS_OFF, max_wait_s=wait_s)

    def _fields(self, table: Conditions, place: str, target: float | Side | None, band: Band) -> dict[str, Any]:
        found = target if isinstance(target, Side) else None
        if found and found not in self._furthest_c:
            self._problems.add(place, f"no step before it finds the {found} limit; add a step_stress")
        self._has_temperature |= target is not None
        return {
            "place": place,
            "to_c": self._furthest_c.get(found) if found else target,
            "found": found,
            "band": Band(table.tolerance.below_k, table.tolerance.above_k) if table.tolerance else band,
            "on_product": table.judge == "product",
            "power": table.power or ALWAYS_OFF,
            "humidity_pct": table.humidity_pct,
            "humidity_band_pct": table.humidity_band_pct,
            "setup": self._setup,
            "events": frozenset(table.events),
            "max_wait_s": table.max_wait_s or MACHINE_WAIT_S,
        }

    def _step_stress(self, table: tables.StepStressTable, place: str) -> Repeat:
        from_c, to_c = table.from_c, table.step_stress
        side = Side.HOT if to_c > from_c else Side.COLD
        self._furthest_c[side] = to_c
        steps = range(math.ceil(abs(to_c - from_c) / table.by_k - 1e-9))
        levels_c = [round(from_c + math.copysign(step * table.by_k, to_c - from_c), 6) for step in steps] + [to_c]
        label = f"{side} step stress from {from_c:g} to {to_c:g} °C by {table.by_k:g} K"
        points = [(level_c, None) for level_c in levels_c]
        return self._probes(table, place, points, Recovery(side, table.margin_k), from_c, label)

    def _probes(
        self,
        table: tables.Probing,
        place: str,
        points: Sequence[tuple[float, float | None]],
        recovery: Recovery,
        recover_at_c: float,
        label: str,
    ) -> Repeat:
        fields = self._fields(table, place, recover_at_c, USUAL_BAND) | {"power": ALWAYS_ON}
        mild = Soak(duration_s=table.dwell_s, rate_k_s=table.rate_k_s, task=recovery, **fields)
        setups = {volts: self._setup.with_voltage(volts, place, self._setup_problems) for _, volts in points}
        probes = [
            replace(
                mild, to_c=to_c, setup=setups[volts], task=Probe(recovery.side, index == 0, len(points) - index - 1)
            )
            for index, (to_c, volts) in enumerate(points)
        ]
        return Repeat(1, (*probes, mild), label=label, place=place)
