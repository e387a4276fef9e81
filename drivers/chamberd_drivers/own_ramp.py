"""Telling a controller's own ramp from a setpoint that something else holds."""

import asyncio
import math

OWN_RAMP_REMARK = "Its own ramp is on, so it follows a new setpoint slowly. It is best to turn that off at the panel."


class Approach:
    """Watches the working setpoint, which a controller with a ramp of its own moves slowly towards the target."""

    def __init__(self, patience_s: float) -> None:
        """`patience_s` is the longest that a slow ramp may take to move by one count."""
        self._patience_s = patience_s
        self.forget()

    def forget(self) -> None:
        self._last_c, self._nearer_s = math.nan, -math.inf

    def expect(self) -> None:
        """Nothing else can hold the setpoint now, so a ramp is believed before it has been seen to move."""
        self._last_c, self._nearer_s = math.nan, asyncio.get_running_loop().time()

    def nears(self, working_c: float, target_c: float) -> bool:
        now_s = asyncio.get_running_loop().time()
        gained_k, self._last_c = abs(self._last_c - target_c) - abs(working_c - target_c), working_c
        if gained_k > 0:
            self._nearer_s = now_s
        elif gained_k < 0 or (gained_k == 0 and working_c == target_c):
            self._nearer_s = -math.inf
        return now_s - self._nearer_s <= self._patience_s
