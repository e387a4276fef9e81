"""Brings a unit's rails up in their order, and takes them down in the reverse order."""

import numpy as np

from chamberd.engine.feedback import Settings
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import EPSILON_S, Signal
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Indices


class Rails:
    """Arrays are by supply channel, unless they say otherwise."""

    def __init__(self, wiring: Wiring) -> None:
        self._supplies, self._nobody = wiring.supplies, wiring.nobody
        self._settings: Settings | None = None
        self._down_s = np.full(len(wiring.supplies.channels) + 1, -np.inf)
        """When each was seen off. Infinite until then."""
        self.all_off()

    def all_off(self) -> None:
        self.on: Flags = self._supplies.serving(self._nobody)
        self.up: Flags = self._nobody
        """By slot: its rails have an order, and the last of them has yet to be switched off. Nothing waits for a unit
        whose supply cannot be read."""
        self._down_s[:] = -np.inf

    def _follow(self, settings: Settings) -> None:
        self._settings, order = settings, np.array(settings.order).T
        self._later, self._earlier, self._delay_s = order[0].astype(np.intp), order[1].astype(np.intp), order[2]

    def step(self, wanted: Flags, fed: Flags, urgent: Flags, settings: Settings, sensed: Sensed | None) -> None:
        """These are by slot. The rails of the `urgent` wait for no delay."""
        supplies, desired = self._supplies, self._supplies.serving(fed)
        if not settings.order or sensed is None:
            self.on, self.up = desired, self._nobody
            return
        if settings is not self._settings:
            self._follow(settings)
        now_s = sensed.readings.finished_s
        on = desired & ~self._too_early(desired, sensed, now_s)
        self._note_down(on | (self.on & ~desired), sensed, now_s)
        hurried = supplies.serving(urgent & supplies.any_of(self.on & ~desired))
        on |= self.on & ~(desired | hurried) & self._awaits_a_later_one(desired, now_s)
        unread = ~sensed.readings.good[supplies.points[Signal.ON]]
        stranded = supplies.any_of(unread & np.isposinf(self._down_s))
        self.on, self.up = on, wanted | (self.up & ~(urgent | stranded) & supplies.any_of(on & ~desired))

    def _too_early(self, desired: Flags, sensed: Sensed, now_s: float) -> Flags:
        """A rail comes on when the one before has been up for its delay, and never outlasts that one.

        A shared rail that comes after the slots' own stays on while any of those does.
        """
        power, earlier = sensed.power, self._earlier
        up_s = now_s - sensed.readings.values[self._supplies.points[Signal.SINCE]][earlier]
        ready = (self.on & power.supplies.on & ~power.sagging)[earlier] & (up_s >= self._delay_s - EPSILON_S)
        unready = self._among(self._later[desired[earlier] & ~ready])
        lost = self._among(self._later) & ~self._among(self._later[~power.supplies.off[earlier]])
        return np.where(self.on, lost, unready)

    def _among(self, channels: Indices) -> Flags:
        found = np.zeros(len(self.on), dtype=np.bool_)
        found[channels] = True
        return found

    def _awaits_a_later_one(self, desired: Flags, now_s: float) -> Flags:
        waits = ~desired[self._later] & (now_s - self._down_s[self._later] < self._delay_s - EPSILON_S)
        return self._among(self._earlier[waits])

    def _note_down(self, on: Flags, sensed: Sensed, now_s: float) -> None:
        """One that cannot be read may still be on, and must not be left without the rail before it."""
        self._down_s[sensed.power.supplies.off & ~self.on & np.isposinf(self._down_s)] = now_s
        self._down_s[on] = np.inf
