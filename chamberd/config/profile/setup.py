"""The rails, loads and limits that are in force: the profile's own, as the steps around a stage have changed them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from chamberd.config.document import Section, join
from chamberd.config.electrical import LOAD, SUPPLY, Load, Rail, RailKeys, load_key, rail_key
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.profile.limits import Limit, LimitKeys


class Change(NamedTuple):
    place: str
    text: str  # for the step's label


@dataclass(frozen=True)
class Setup:
    """Steps that change nothing share one object."""

    rails: Mapping[str, Rail] = field(default_factory=dict)
    loads: Mapping[str, Load] = field(default_factory=dict)
    limits: Mapping[str, Limit] = field(default_factory=dict)
    changes: Mapping[str, Change] = field(default_factory=dict)
    """By the profile's key: what a step has made of it."""

    def __hash__(self) -> int:
        return hash(tuple(self.changes.values()))

    def place_of(self, key: str) -> str:
        return self.changes[key].place if key in self.changes else key

    def rails_before(self, name: str) -> list[str]:
        after = self.rails[name].after
        return [*self.rails_before(after), after] if after else []

    @cached_property
    def power_up_s(self) -> float:
        """The delays of the longest chain of rails."""
        chains = ([*self.rails_before(name), name] for name in self.rails)
        return max((sum(self.rails[name].delay_s for name in chain) for chain in chains), default=0.0)

    def with_voltage(self, voltage_v: float | None, place: str, problems: Problems) -> "Setup":
        if voltage_v is None:
            return self
        if SUPPLY not in self.rails:
            fix = f"write rails.{next(iter(self.rails), '')} = {{ voltage = ... }} on the step"
            fix = fix if self.rails else "add it, with a current_limit"
            problems.add(place, f"sets a voltage, but there is no [supply]; {fix}")
            return self
        rails = {**self.rails, SUPPLY: self.rails[SUPPLY].model_copy(update={"voltage_v": voltage_v})}
        return Setup(rails, self.loads, self.limits, {**self.changes, SUPPLY: Change(place, f"{voltage_v:g} V")})

    def changed(
        self,
        rails: Mapping[str, RailKeys],
        loads: Mapping[str, Load],
        limits: Mapping[str, LimitKeys],
        place: str,
        problems: Problems,
    ) -> "Setup":
        """A step changes only the keys that it gives."""
        if not (rails or loads or limits):
            return self
        new_rails, new_limits, changes = dict(self.rails), dict(self.limits), dict(self.changes)
        for name, keys in rails.items():
            at = join(place, "rails", name)
            if name in self.rails:
                new_rails[name] = self.rails[name].model_copy(update=_given(keys))
                changes[rail_key(name)] = Change(at, f"{name} {keys.voltage_v:g} V" if keys.voltage_v else "")
            else:
                problems.add(at, f"the profile has no such rail; {suggest(name, self.rails)}")
        for name, load in loads.items():
            text = f"{'load' if name == LOAD else name} {load.level.value:g} {load.level.dimension}"
            changes[load_key(name)] = Change(f"{place}.{load_key(name)}", text)
        for name, limit in limits.items():
            at, before = join(place, "limits", name), self.limits.get(name) or Limit.model_construct()
            changes[join("limits", name)] = Change(at, "")
            try:
                new_limits[name] = _changed_limit(before, limit)
            except ValueError as error:
                problems.add(at, str(error))
        setup = Setup(new_rails, {**self.loads, **loads}, new_limits, changes)
        return setup if not rails or setup.has_an_order(problems) else self

    def has_an_order(self, problems: Problems) -> bool:
        before = len(problems.found)
        for name, rail in self.rails.items():
            at = self.place_of(rail_key(name))
            if rail.after is not None and rail.after not in self.rails:
                problems.add(f"{at}.after", f"there is no rail {quoted(rail.after)}; {suggest(rail.after, self.rails)}")
            if rail.delay_s and not rail.after:
                problems.add(f"{at}.delay", "counts from another rail; name that one in after")
        try:
            TopologicalSorter({name: [rail.after] for name, rail in self.rails.items() if rail.after}).prepare()
        except CycleError as error:
            loop = [str(name) for name in error.args[1]]
            at = self.place_of(next((key for key in map(rail_key, loop) if key in self.changes), rail_key(loop[0])))
            problems.add(f"{at}.after", f"the order is a loop ({' → '.join(loop)}); remove after from the first rail")
        return len(problems.found) == before


def _given(keys: Section) -> dict[str, object]:
    return {name: getattr(keys, name) for name in keys.model_fields_set}


def _changed_limit(before: Limit, keys: LimitKeys) -> Limit:
    if before.entered or keys.entered:
        raise ValueError("a value that is entered has the same limits in every step; remove it from this one")
    limit = before.model_copy(update=_given(keys))
    limit.check()
    return limit
