"""Who started a chamber. chamberd stops only a chamber that it has started itself."""

import math

STARTS_WITHIN_S = 60.0
"""A chamber that is seen to run so soon after a start was started by it, also if the run is over by then."""


class OwnStart:
    """Whether a chamber is running because chamberd started it. It lasts through a reload, with its controller."""

    def __init__(self) -> None:
        self.started, self._starting_until_s = False, -math.inf

    def adopt(self) -> None:
        """An earlier daemon started the chamber. The next reading shows whether it still runs."""
        self.started = True

    def note_start(self, now_s: float) -> None:
        self._starting_until_s = now_s + STARTS_WITHIN_S

    def note_stop(self) -> None:
        self._starting_until_s = -math.inf

    def note_reading(self, now_s: float, *, running: bool) -> None:
        self.started = running and (self.started or now_s < self._starting_until_s)
