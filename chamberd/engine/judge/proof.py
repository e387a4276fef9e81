"""When each unit was last seen good, and whether that was after its last stress."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.flags import in_every_row, some
from chamberd.engine.judge.limits import Survey
from chamberd.engine.judge.verdicts import Circumstances
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags, Floats

NEVER = -1.0
"""In place of a powered time: no such moment yet."""


@dataclass
class Sightings:
    last_good_s: Floats  # by check and slot, like the next two
    last_good_h: Floats
    baseline: Floats  # the first reading, which drift is measured from
    unverified: Flags  # has had stress, or a bad reading, since it was last seen good
    handled: Flags  # a person could have moved it since then
    baked: Flags  # has had stress without power since then, or has never been seen good

    @classmethod
    def new(cls, profile: Profile, loaded: Flags) -> Self:
        checks, size = len(profile.checks), len(loaded)
        return cls(
            last_good_s=np.full((checks, size), NEVER),
            last_good_h=np.zeros((checks, size)),
            baseline=np.full((checks * any(check.drift for check in profile.checks), size), np.nan),
            unverified=loaded & profile.watched,
            handled=np.zeros_like(loaded),
            baked=loaded.copy(),
        )

    def last_good(self, slot: int, row: int = 0) -> tuple[float, float]:
        """The powered time and the equivalent hours at a check's last good reading."""
        if not len(self.last_good_s):
            return NEVER, 0.0
        return float(self.last_good_s[row, slot]), float(self.last_good_h[row, slot])


class Proof:
    def __init__(self, profile: Profile, state: Sightings, now_s: float) -> None:
        self.state, self.watched = state, profile.watched
        self._rows = sum(not check.readpoints_only for check in profile.checks)
        state.unverified &= self.watched
        self._due_s = np.where(state.unverified, now_s, -np.inf)
        self._good_s = np.full((self._rows, len(self._due_s)), -np.inf)
        self._within_reach: Flags = np.zeros_like(state.handled)

    def note_stress(self, units: Flags, now_s: float, *, baking: Flags) -> None:
        np.copyto(self._due_s, now_s, where=units)
        self.state.baked |= baking

    def renew(self, slot: int, now_s: float) -> None:
        self._due_s[slot], self._good_s[:, slot] = now_s, -np.inf

    def note_handling(self, units: Flags) -> None:
        """A person can reach these units now. A good reading clears nothing while a hand can still follow it."""
        self._within_reach = units
        self.state.handled |= units

    def ask_again(self, units: Flags | int, now_s: float) -> None:
        """No reading so far is good enough."""
        self._due_s[units] = now_s + 10 * EPSILON_S

    def note_readings(self, survey: Survey, loaded: Flags, counts: Flags, at: Circumstances, now_s: float) -> Flags:
        """Returns the units whose stress so far is known to have been that of a working unit in a working slot."""
        state, passed, rows = self.state, survey.passed & counts, self._rows
        np.copyto(state.last_good_s, np.maximum(at.powered_s - survey.age_s, 0.0), where=passed)
        np.copyto(state.last_good_h, at.equivalent_h, where=passed)
        if not self.watched:
            return loaded | ~counts
        np.copyto(self._good_s, now_s - survey.age_s[:rows], where=survey.inside[:rows] & loaded)
        state.unverified = np.minimum.reduce(self._good_s) < self._due_s - EPSILON_S
        works = in_every_row(survey.passed[:rows])
        if some(state.handled) or some(state.baked):
            state.handled &= ~works | self._within_reach
            state.baked &= ~works
        return np.asarray((works & loaded) | ~state.unverified)

    def unseen_s(self, at: Circumstances) -> Floats:
        return np.asarray(at.powered_s - np.minimum.reduce(self.state.last_good_s[: self._rows], initial=np.inf))

    def take_back(self, powered_s: Floats, equivalent_h: Floats) -> None:
        """Hours that have been voided were not seen good."""
        np.minimum(self.state.last_good_s, powered_s, out=self.state.last_good_s)
        np.minimum(self.state.last_good_h, equivalent_h, out=self.state.last_good_h)
