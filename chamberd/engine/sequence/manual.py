"""Manual mode: the chamber is held at a setpoint with no run, with unit power off, until a deadline."""

import math
from dataclasses import replace

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Soak
from chamberd.engine.feedback import Demand
from chamberd.engine.protect import Protection
from chamberd.engine.protect.dew import DRYING_PCT
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence import band
from chamberd.engine.sequence.course import FLOOR_MARGIN_K
from chamberd.engine.sequence.settings import settings_of
from chamberd.engine.signals import EPSILON_S
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags

STARTED, ENDED = "manual_started", "manual_ended"
"""The kinds of event. The latest of them tells a new daemon whether it has an end to record."""


def nothing_asked(wiring: Wiring, profile: Profile, units: Flags) -> Demand:
    """The profile's own rails and loads, all off. Without a setpoint, the chamber keeps its safe temperature."""
    nobody = wiring.nobody
    return Demand(
        step=1,
        unit_step=1,
        setpoint_c=None,
        humidity_pct=None,
        events=frozenset(),
        heat=False,
        settings=settings_of(wiring, profile, {profile.setup: ~nobody}),
        units=units,
        waiting=nobody,
        on=nobody,
        stressed=nobody,
        resting=nobody,
        baking=nobody,
        judged=False,
        at_readpoint=False,
        handling=False,
        cooling_down=False,
        fair_c=(-math.inf, math.inf),
        floor_c=wiring.chamber.min_temperature_c,
        doubt_wait_s=math.inf,
        longest_on_s=math.inf,
        cycles=lambda: np.zeros(len(wiring.slots)),
    )


class Manual:
    """It asks for nothing until a scan under its interlocks has found the chamber fit to be heated."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.demand: Demand
        self.waits_for: str | None = "Its first measuring cycle has not come yet."
        """Why the chamber is in the safe state for now."""
        self._lowest_c, self._ceiling_pct = wiring.chamber.safe_temperature_c, DRYING_PCT

    def set(self, profile: Profile, now_s: float, actor: str) -> None:
        """The profile is one soak. A change of the temperature takes no detour through the safe state."""
        (stage,) = profile.stages
        assert isinstance(stage, Soak)
        assert stage.to_c is not None
        self.setpoint_c, self.humidity_pct, self.outputs = stage.to_c, stage.humidity_pct, stage.events
        self.ends_s, self.actor = now_s + stage.duration_s, actor
        self._lowest_c = min(self._lowest_c, self.setpoint_c)
        self._idle = nothing_asked(self._wiring, profile, self._wiring.nobody)
        self._ask()

    def __str__(self) -> str:
        humidity = [f"{self.humidity_pct:g} % RH"] if self.humidity_pct else []
        return ", ".join([f"{self.setpoint_c:g} °C", *humidity, *(f"{name} on" for name in sorted(self.outputs))])

    def is_over(self, now_s: float) -> bool:
        """The next scan would come after the deadline."""
        return now_s + self._wiring.chamber.scan_s > self.ends_s + EPSILON_S

    def scan(self, sensed: Sensed, protection: Protection) -> None:
        if protection.stop:
            self.waits_for = protection.stop.message
        elif self.waits_for:
            self.waits_for = unfit_to_heat(sensed)
            self._lowest_c = float(np.fmin.reduce([self._lowest_c, sensed.climate.chamber_c]))
        self._ceiling_pct = protection.dew.ceiling_pct if self.humidity_pct else DRYING_PCT
        self._ask()

    def _ask(self) -> None:
        if self.waits_for:
            self.demand = replace(self._idle, floor_c=None)
            return
        least_c = self._wiring.chamber.min_temperature_c
        self.demand = replace(
            self._idle,
            setpoint_c=self.setpoint_c,
            humidity_pct=self.humidity_pct and min(self.humidity_pct, self._ceiling_pct),
            events=self.outputs,
            heat=True,
            floor_c=round(self._lowest_c - FLOOR_MARGIN_K) if least_c is None else least_c,
        )

    def kept_for(self, profile: Profile) -> float | None:
        """The setpoint for a new run until its first step: never beyond what its profile would ask at that time."""
        span = band.working_range_c if profile.detection.start_check else band.asked_range_c
        lowest_c, highest_c = span(profile, {}, self._wiring.chamber.safe_temperature_c)
        return None if self.waits_for else min(max(self.setpoint_c, lowest_c), highest_c)


def unfit_to_heat(sensed: Sensed) -> str | None:
    if math.isnan(sensed.climate.chamber_c + sensed.climate.coldest_c):
        return "There is no usable temperature reading."
    return None if sensed.power.all_off else "Unit power is not confirmed to be off."
