"""Faults that are harmless once, and worth an alarm when they keep coming: lost replies, and changed settings."""

import math
from collections import deque

from chamberd.engine.signals import Change

LOSSY_AFTER = 3
"""So many separate losses within `LOSSY_WITHIN_S`, or within `LOSSY_WITHIN_POLLS`, make a link lossy."""
LOSSY_WITHIN_S, LOSSY_WITHIN_POLLS = 30.0, 10
SAME_CHANGE_EVERY_S = 60.0
UNSTEADY_AFTER = 4
"""So many polls that find a change within `SAME_CHANGE_EVERY_S` make an instrument unsteady."""


class Losses:
    """Lost replies of one instrument. Those with no answer between them are one loss."""

    def __init__(self) -> None:
        self.lossy = False
        self._times_s: deque[float] = deque(maxlen=LOSSY_AFTER)
        self._answered = False

    def note_answer(self) -> None:
        self._answered = True

    def note_loss(self, now_s: float) -> None:
        if self._answered:
            self._times_s.append(now_s)
        self._answered = False

    def judge(self, now_s: float, pace_s: float) -> None:
        if times_s := self._times_s:
            within_s = max(LOSSY_WITHIN_S, LOSSY_WITHIN_POLLS * pace_s)
            often = len(times_s) == LOSSY_AFTER and now_s - times_s[0] <= within_s
            self.lossy = often or (self.lossy and now_s - times_s[-1] <= within_s)


class Changes:
    """Outputs and settings of one instrument that were found changed."""

    def __init__(self) -> None:
        self.unrecorded: dict[int, Change] = {}
        """By channel."""
        self._times_s: deque[float] = deque(maxlen=UNSTEADY_AFTER)
        self._told: dict[int, tuple[str, float]] = {}

    def note(self, index: int, change: Change, now_s: float, poll_before_s: float) -> None:
        if not self._times_s or self._times_s[-1] < poll_before_s:
            self._times_s.append(now_s)
        message, told_s = self._told.get(index, ("", -math.inf))
        if change.message != message or now_s - told_s >= SAME_CHANGE_EVERY_S:
            self.unrecorded[index], self._told[index] = change, (change.message, now_s)

    def are_frequent(self, now_s: float) -> bool:
        return len(self._times_s) == UNSTEADY_AFTER and now_s - self._times_s[0] <= SAME_CHANGE_EVERY_S
