"""Moves the setpoint through ramps, and takes it up again after an interruption."""

import math
from dataclasses import dataclass

from chamberd.config.profile.steps import Ramp, Stage

REGAINED_WITHIN_K = 2.0


@dataclass
class Setpoint:
    target_c: float = 0.0  # what the step asks for the units
    goal_c: float = 0.0  # where the setpoint is going; it differs only while the units are in a second zone
    now_c: float | None = None  # None: start again from the measured temperature
    left_c: float | None = None  # the setpoint at the interruption, until the step is under way again
    rate_k_s: float = 0.0
    over_s: float | None = None  # of the latest ramp, if it was given by its time

    @property
    def arrived(self) -> bool:
        return self.now_c == self.goal_c

    def begin(self, before_c: float, from_c: float) -> None:
        self.target_c = self.goal_c = before_c
        self.now_c = from_c

    def enter(self, stage: Stage, target_c: float, floor_c: float, *, first: bool) -> None:
        assert self.now_c is not None
        before_c, self.target_c = self.goal_c, target_c
        if stage.second_zone:
            return
        self.goal_c = target_c
        if isinstance(stage, Ramp):
            self.rate_k_s, self.over_s = stage.rate_over(target_c - self.now_c), stage.over_s
        elif stage.rate_k_s:
            self.rate_k_s, self.over_s = stage.rate_k_s, None
        elif target_c != before_c or first:
            self.rate_k_s, self.over_s = 0.0, None
            self.now_c = max(target_c, min(floor_c, self.now_c))

    def lose(self) -> None:
        """The chamber has been sent to its safe temperature."""
        self.left_c = self.left_c if self.now_c is None else self.now_c
        self.now_c = None

    def take_up(self, stage: Stage, from_c: float) -> None:
        """Start from the chamber's temperature. A powered ramp must not skip any of its way."""
        skipped_k = 0.0 if self.left_c is None else abs(self.goal_c - self.left_c) - abs(self.goal_c - from_c)
        if isinstance(stage, Ramp) and stage.power.on_s and skipped_k > REGAINED_WITHIN_K:
            self.now_c = self.left_c
            return
        self.now_c, self.left_c = from_c, None
        self.rate_k_s = max(self.rate_k_s, abs(self.goal_c - from_c) / (self.over_s or math.inf))

    def is_under_way(self, measured_c: float) -> bool:
        if self.left_c is not None and self.now_c is not None and abs(measured_c - self.left_c) <= REGAINED_WITHIN_K:
            self.left_c = None
        return self.now_c is not None and self.left_c is None

    def move(self, floor_c: float, interval_s: float) -> bool:
        before_c = self.now_c
        if before_c is None or self.arrived:
            return False
        gap_k, reach_k = self.goal_c - before_c, self.rate_k_s * interval_s
        arrives = self.rate_k_s == 0 or abs(gap_k) <= reach_k + 1e-9
        next_c = self.goal_c if arrives else before_c + math.copysign(reach_k, gap_k)
        self.now_c = max(next_c, min(floor_c, before_c))
        return self.now_c != before_c

    def remaining_s(self) -> float:
        gap_k = 0.0 if self.now_c is None else abs(self.goal_c - self.now_c)
        return gap_k / self.rate_k_s if self.rate_k_s else 0.0
