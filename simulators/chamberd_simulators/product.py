"""The product in a chamber: what a good unit gives and takes in each duty, as the site and the profile imply it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from chamberd.config.electrical import LOAD, load_key
from chamberd.config.profile import Profile
from chamberd.config.profile.limits import Limit
from chamberd.config.quantities import Dimension, Quantity
from chamberd.config.site.chamber import Chamber
from chamberd.hardware.readings import Floats
from chamberd_simulators.duties import Duty, duties_of
from chamberd_simulators.fitting import fitted, with_derived
from chamberd_simulators.measurements import Tap
from chamberd_simulators.nominal import Output, Sort, guess_output, normal_of, output_at, sort_of
from chamberd_simulators.settings import Simulation

UNKNOWN_OUTPUT_V = 12.0
IDLE_SHARE = 0.4  # of the current limit, drawn by a full bank that has no load
MOST_DRAW_SHARE = 0.9  # of the current limit
CONVERSION = 0.9
FIXED_LOSS_SHARE = 0.026  # of the full load. With CONVERSION, it makes 88 % there, and 71 % at a tenth of it.
BEST_EFFICIENCY = 0.995
FORMULA_SPREAD = 100.0  # the inputs of a formula scatter little, because their errors add up in it


def efficiency_at(load_w: Floats, full_w: Floats | float) -> Floats:
    return CONVERSION * (load_w + 1e-9) / (load_w + FIXED_LOSS_SHARE * full_w + 1e-9)


class Product:
    def __init__(
        self, chamber: Chamber, taps: Mapping[str, Tap], profile: Profile | None, settings: Simulation
    ) -> None:
        self.taps, self.profile, self._settings, self._chamber = taps, profile, settings, chamber
        self.duties = duties_of(profile)
        self.derived = profile.derived if profile else {}
        rails = self.duties[0].rails
        self.main_rail = max(rails, key=lambda name: rails[name].voltage_v * rails[name].current_limit_a, default=None)
        """The rail that feeds the loads: the one that may give the most power."""
        self._used = {name for each in self.derived.values() for name in each.formula.names}
        self._used.update(profile.unit_temperatures if profile else ())
        limits = profile.limits if profile else {}
        self._sorts = {
            name: sort_of(name, tap, self._limit(name), is_used=name in self._used, has_profile=bool(profile))
            for name, tap in taps.items()
        }
        self.draws = self._find_draws(limits)
        """For each rail that feeds no load, the value that measures what the unit takes from it."""
        self._sorts |= dict.fromkeys(self.draws.values(), Sort.DRAW)
        self.outputs = [{name: self._output(name, duty) for name in taps} for duty in self.duties]
        """For each duty."""
        names = dict.fromkeys(name for bank in chamber.banks for name in bank.all_loads)
        self.load_outputs = {name: self._output_under(name) for name in names}
        self.efficiencies = [self._fit(duty, outputs) for duty, outputs in zip(self.duties, self.outputs, strict=True)]
        limited = any(each.limit and each.sort.wears for each in self.outputs[0].values())
        self.drift_shows = limited or not (profile and profile.checks)
        self.follows_rules = bool(self.derived) or any(not sort.wears for sort in self._sorts.values())
        """Whether some value is no level of the unit's own."""
        self.varies = any(outputs != self.outputs[0] for outputs in self.outputs)

    def _limit(self, name: str) -> Limit | None:
        """Whatever any duty asks of the value."""
        limits = [duty.limits[name] for duty in self.duties if name in duty.limits]
        return next((each for each in limits if each.changes_within_s), limits[0] if limits else None)

    def _find_draws(self, limits: Mapping[str, Limit]) -> dict[str, str]:
        loaded = self.main_rail if self.profile and self.profile.loads else None
        draws: dict[str, str] = {}
        for name, tap in sorted(self.taps.items(), key=lambda item: item[0] not in limits):
            if tap.rail and tap.rail != loaded and tap.dimension is not Dimension.VOLTAGE:
                draws.setdefault(tap.rail, name)
        return draws

    def _output(self, name: str, duty: Duty) -> Output:
        tap, sort, limit = self.taps[name], self._sorts[name], duty.limits.get(name)
        if name in self._settings.outputs:
            normal = self._settings.outputs[name].value
        elif sort is Sort.DRAW and tap.rail in duty.rails:
            normal = self._draw(name, duty)
        elif limit is None and name in self._used and (rail := self._rail_named_in(name, duty)):
            normal = duty.rails[rail].voltage_v
        else:
            normal = normal_of(name, tap.dimension, limit)
        return output_at(normal, sort, limit, FORMULA_SPREAD) if name in self._used else output_at(normal, sort, limit)

    def _rail_named_in(self, name: str, duty: Duty) -> str | None:
        """A voltage called vcore is that of the rail core, and one called vin that of the main rail."""
        if self.taps[name].dimension is not Dimension.VOLTAGE:
            return None
        word = re.sub("^[uv]_?", "", name.lower())
        return self.main_rail if word == "in" else next((rail for rail in duty.rails if rail.lower() == word), None)

    def _draw(self, name: str, duty: Duty) -> float:
        """The current rises with the voltage, unless that would bring it near a limit."""
        tap, first, limit = self.taps[name], self.duties[0], duty.limits.get(name)
        rail, first_v = duty.rails[tap.rail or ""], first.rails[tap.rail or ""].voltage_v
        in_watts = tap.dimension is Dimension.POWER
        most = rail.current_limit_a * (rail.voltage_v if in_watts else 1.0)
        low, high = max(limit.low if limit else 0.0, 0.0), min(limit.high if limit else most, most * MOST_DRAW_SHARE)
        if duty is not first:
            followed = self._draw(name, first) * (rail.voltage_v / first_v) ** (2 if in_watts else 1)
            if abs(followed - (low + high) / 2) < 0.4 * (high - low):
                return followed
        return (low + high) / 2 if limit and limit.bounded else most * IDLE_SHARE

    def _output_under(self, load: str) -> str | None:
        """The output that a load is on. A named load that matches no measured one gets its own."""
        levels = [name for name, sort in self._sorts.items() if sort is Sort.LEVEL]
        found = [name for name in levels if self.taps[name].load == load]
        if load == LOAD:
            return next((name for name in (found or levels)[:1] if self.outputs[0][name].normal), None)
        volts = guess_output(load, UNKNOWN_OUTPUT_V) or UNKNOWN_OUTPUT_V
        plain = [name for name in levels if self.taps[name].dimension is Dimension.VOLTAGE and not self.taps[name].load]
        found += [name for name in plain if name.endswith(load) or (_has_digit(load) and guess_output(name) == volts)]
        if found and self.outputs[0][found[0]].normal:
            return found[0]
        for outputs in self.outputs:
            outputs[load_key(load)] = output_at(volts, Sort.LEVEL, None)
        return load_key(load)

    def load_v(self, load: str, outputs: Mapping[str, Output] | None = None) -> float:
        name = self.load_outputs.get(load)
        return abs((outputs or self.outputs[0])[name].normal) if name else UNKNOWN_OUTPUT_V

    def _load_w(self, load: str, level: Quantity, outputs: Mapping[str, Output]) -> float:
        volts = self.load_v(load, outputs)
        if level.dimension is Dimension.RESISTANCE:
            return volts**2 / level.value
        return level.value * volts if level.dimension is Dimension.CURRENT else level.value

    def _unit_w(self, duty: Duty, outputs: Mapping[str, Output]) -> float:
        """What the loads take from each unit."""
        bank = self._chamber.banks[0]
        shares = {name: len(channels) / len(bank.slots) for name, channels in bank.all_loads.items()}
        return sum(self._load_w(name, level, outputs) * shares.get(name, 1.0) for name, level in duty.loads.items())

    def _fit(self, duty: Duty, outputs: dict[str, Output]) -> float:
        """Moves the values without a limit so that those which follow from them meet theirs. Returns the efficiency."""
        full_w = max(map(self._unit_w, self.duties, self.outputs))
        efficiency = float(efficiency_at(np.array(self._unit_w(duty, outputs)), full_w)) if duty.loads else CONVERSION
        limits = {
            name: each for name, each in duty.limits.items() if not (name in outputs and outputs[name].sort.wears)
        }
        if not limits or not self.profile:
            return efficiency
        within = 0.05, BEST_EFFICIENCY / efficiency
        efficiency = fitted(efficiency, within, partial(self._values, duty, outputs, None), limits)
        for name in self._free(outputs):
            values_at = partial(self._values, duty, outputs, name, efficiency=efficiency)
            normal = fitted(outputs[name].normal, (1e-4, 1e4), values_at, limits)
            outputs[name] = replace(outputs[name], normal=normal, margin=-normal / FORMULA_SPREAD)
        return efficiency

    def _free(self, outputs: Mapping[str, Output]) -> list[str]:
        """Voltages come last, because their names say the most about them."""
        fixed = {*self._settings.outputs, *self.load_outputs.values()}
        used = (name for name in self.taps if name in self._used and name not in fixed)
        free = [name for name in used if outputs[name].sort in (Sort.LEVEL, Sort.DRAW) and not outputs[name].limit]
        return sorted(free, key=lambda name: self.taps[name].dimension is Dimension.VOLTAGE)

    def _values(
        self, duty: Duty, outputs: Mapping[str, Output], moved: str | None, tried: Floats, efficiency: float = 0.0
    ) -> dict[str, Floats]:
        """All values of a good unit, while one of them runs through `tried`. None stands for the efficiency."""
        ones = np.ones(len(tried))
        values = {name: tried if name == moved else each.normal * ones for name, each in outputs.items()}
        stages = self.profile.stages if self.profile else []
        air_c = max((stage.to_c for stage in stages if stage.to_c is not None), default=self._settings.room_c)
        for name, tap in self.taps.items():
            if self._sorts[name] is Sort.TEMPERATURE:
                values[name] = air_c * ones
            elif self._sorts[name] is Sort.METERED:
                values[name] = self._metered(tap, duty, outputs, values, efficiency * ones if moved else tried) * ones
        return with_derived(values, self.derived)

    def _metered(
        self, tap: Tap, duty: Duty, outputs: Mapping[str, Output], values: Mapping[str, Floats], efficiency: Floats
    ) -> Floats | float:
        watts: Floats | float
        if tap.load and tap.load in duty.loads:
            volts, watts = self.load_v(tap.load, outputs), self._load_w(tap.load, duty.loads[tap.load], outputs)
        elif not tap.rail or tap.rail not in duty.rails:
            return 0.0
        elif draw := self.draws.get(tap.rail):
            volts = duty.rails[tap.rail].voltage_v
            watts = values[draw] * (volts if self.taps[draw].dimension is Dimension.CURRENT else 1.0)
        else:
            volts, bank = duty.rails[tap.rail].voltage_v, self._chamber.banks[0]
            sharers = len(bank.slots) / len(bank.all_rails.get(tap.rail) or bank.slots)
            watts = self._unit_w(duty, outputs) * sharers / efficiency
        if tap.dimension is Dimension.VOLTAGE:
            return volts
        return watts if tap.dimension is Dimension.POWER else watts / volts


def _has_digit(name: str) -> bool:
    return any(each.isdigit() for each in name)
