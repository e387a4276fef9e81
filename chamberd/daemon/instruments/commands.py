"""Patience with commands: each is sent again until it reads back, and counts as refused only after some seconds."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from chamberd.engine.signals import PATIENCE_S
from chamberd.hardware.readings import Flags, Indices
from chamberd.hardware.roles import RefusedError

LEAST_TRIES = 3
SHOWS_WITHIN_S = 2.0
"""How late an instrument may carry out a command, or show it."""
LOOK_AGAIN_S = 0.25
SOONEST_REPEAT_S, LATEST_REPEAT_S = 0.4, 10.0
_NOT_SENT = np.iinfo(np.int64).max


class CommandTracker:
    """The latest command for each channel. It is `open` until a reading agrees with it, and then it is `shown`."""

    def __init__(self, size: int) -> None:
        self.open, self.shown, self.unsent, self.refused, self.said_no = np.zeros((5, size), dtype=np.bool_)
        self.reason: str | None = None
        """What the instrument said when it last answered no."""
        self.count = 0
        """Of the sendings so far. Note it before a read, so that a command is not judged on an older reading."""
        self._time = asyncio.get_running_loop().time
        self._sent_as = np.full(size, _NOT_SENT)
        self._tries = np.zeros(size)
        self._first_s, self._next_s = np.full((2, size), np.inf)
        self._sent_s, self._doubt_until_s = np.full((2, size), -np.inf)

    @property
    def any_open(self) -> bool:
        return bool(np.count_nonzero(self.open))

    def give(self, channels: Indices) -> None:
        """A new command. While the one before may still be on its way, an old reading could pass for obedience."""
        overtaken = channels[self.open[channels]]
        self._doubt_until_s[overtaken] = self._sent_s[overtaken] + SHOWS_WITHIN_S
        self.repeat(channels)

    def repeat(self, channels: Indices) -> None:
        """The same command again, with fresh patience."""
        self.amend(channels)
        self.renew(channels)

    def amend(self, channels: Indices) -> None:
        """The next value of a ramp. It is sent, but patience goes on running out."""
        self.open[channels] = self.unsent[channels] = True
        self.shown[channels], self._sent_as[channels] = False, _NOT_SENT

    def renew(self, channels: Indices) -> None:
        self.refused[channels], self._tries[channels], self._first_s[channels] = False, 0, np.inf

    def verify(self, channels: Indices) -> None:
        """Ask for a new reading, and send the command again only if that disagrees."""
        self.renew(channels)
        closed = channels[~self.open[channels]]
        self.count += 1
        self.open[closed], self.shown[closed], self._sent_as[closed] = True, False, self.count
        self._next_s[channels] = -np.inf

    def confirm(self, channels: Indices | Flags) -> None:
        self.withdraw(channels)
        self.shown[channels] = True
        self.renew(np.arange(len(self.open))[channels])

    def withdraw(self, channels: Indices | Flags) -> None:
        self.open[channels] = self.unsent[channels] = self.shown[channels] = False

    def give_up(self, channels: Flags) -> None:
        self.withdraw(channels)
        self.refused[channels] = True

    @contextmanager
    def sending(self, channels: Indices) -> Iterator[None]:
        """Send them within this. A no is kept, and the command is repeated like any other that does not read back.

        The no stands while the repeat is on its way, so a refusal has its reason whenever it is looked at.
        """
        self.unsent[channels] = False
        self.said_no[channels] &= self._tries[channels] > 0
        self._sent_as[channels], self._sent_s[channels] = _NOT_SENT, self._time()
        arrived = False
        try:
            yield
            arrived, self.said_no[channels] = True, False
        except RefusedError as error:
            arrived, self.said_no[channels], self.reason = True, True, str(error)
        finally:
            self.count += 1
            now_s, ours = self._time(), channels[self.open[channels] & ~self.unsent[channels]]
            self._sent_as[ours], self.unsent[ours] = self.count, not arrived
            if arrived:
                self._tries[channels] += 1
                self._first_s[channels] = first_s = np.minimum(self._first_s[channels], now_s)
                # Ever more rarely, to spare the EEPROM of an instrument that never agrees.
                self._next_s[channels] = now_s + np.clip((now_s - first_s) / 8, SOONEST_REPEAT_S, LATEST_REPEAT_S)

    def check(self, agrees: Flags, count: int, sparing: Flags | bool = False) -> None:
        """Judge the open commands on a reading that began after `count` sendings.

        A `sparing` command could do harm each time, so it is sent only a few times, and not in haste.
        """
        now_s, judged = self._time(), self.open & (self._sent_as <= count)
        self._doubt_until_s[judged & ~agrees] = -np.inf
        self.confirm(judged & agrees & (now_s >= self._doubt_until_s))
        wrong, tried_enough = judged & ~agrees, self._tries >= LEAST_TRIES
        self.refused |= wrong & tried_enough & (now_s - self._first_s >= PATIENCE_S)
        spared = sparing & (tried_enough | (now_s - self._sent_s < SHOWS_WITHIN_S))
        self.unsent |= wrong & (now_s >= self._next_s) & ~spared
        self.give_up(self.refused & self.open & sparing)

    def look_again_in_s(self) -> float:
        """When the instrument should next be read for the sake of these commands."""
        if not self.any_open:
            return math.inf
        if (self.open & ~self.refused).any():
            return LOOK_AGAIN_S
        return max(float(self._next_s[self.open].min()) - self._time(), 0.0) + LOOK_AGAIN_S
