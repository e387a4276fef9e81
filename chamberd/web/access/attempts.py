"""Slows down wrong passwords. It never bars anyone for long, because whoever logs in may need to stop a chamber."""

import math
import time

WINDOW_S = 300
WAIT_S = 8
"""Once a limit is reached, this long must pass between two of the attempts that count towards it."""
MOST_FOR_A_NAME_AT_AN_ADDRESS = 5
MOST_AT_AN_ADDRESS = 20
MOST_IN_ALL = 200


class Attempts:
    def __init__(self) -> None:
        self._made: list[tuple[float, str, str]] = []

    def admit(self, name: str, address: str) -> int:
        """Count an attempt and return 0, or else the seconds to wait. It counts as wrong until it is forgiven."""
        now_s = time.monotonic()
        self._made = made = [each for each in self._made if now_s - each[0] < WINDOW_S]
        here = [each for each in made if each[2] == address]
        own = [each for each in here if each[1] == name]
        limits = ((own, MOST_FOR_A_NAME_AT_AN_ADDRESS), (here, MOST_AT_AN_ADDRESS), (made, MOST_IN_ALL))
        latest_s = max((counted[-1][0] for counted, most in limits if len(counted) >= most), default=-math.inf)
        if now_s < latest_s + WAIT_S:
            return math.ceil(latest_s + WAIT_S - now_s)
        made.append((now_s, name, address))
        return 0

    def forgive(self, name: str, address: str) -> None:
        self._made = [each for each in self._made if each[1:] != (name, address)]
