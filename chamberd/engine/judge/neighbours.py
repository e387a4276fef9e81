"""What a unit's neighbours show: whether its fault is its own, or that of something which they share."""

import numpy as np

from chamberd.config.profile.tables import Detection
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags, Indices

CROWD = 3
SPARSE = 0.1
"""In a large lot, up to this share of the units can be bad at once by chance."""


def is_shared(bad: int, total: int, rules: Detection) -> bool:
    """Whether so large a share is bad that what they share is the likelier cause."""
    return bad == total >= 2 or bad >= max(CROWD, total * rules.shared_fault_pct / 100)


def in_a_row(bad: Flags, units: Flags) -> Flags:
    """The bad slots that lie in a row of three or more among the `units`."""
    found, row = np.zeros_like(bad), np.ones(CROWD)
    if np.count_nonzero(units) >= CROWD:
        found[units] = np.convolve(np.convolve(bad[units], row, "same") >= CROWD, row, "same") > 0
    return found


class Neighbours:
    def __init__(self, wiring: Wiring, points: Indices) -> None:
        """`points` has a row for each check."""
        self._bank = wiring.bank_of
        self._scanner = np.unique(wiring.instrument_of, return_inverse=True)[1][points]

    def crowd(self, bad: Flags, units: Flags) -> Flags:
        """The slots that are bad together with too many others in their bank or on their scanner.

        Units fail one at a time. `bad` has a row for each check, and `units` are those that could be bad.
        """
        slots = np.asarray(bad.any(axis=0))
        groups = [(self._bank == bank, slots) for bank in np.unique(self._bank[slots])]
        for scanner in np.unique(self._scanner[bad]):
            on_it = self._scanner == scanner
            groups.append((on_it.any(axis=0), (on_it & bad).any(axis=0)))
        crowd = np.zeros_like(slots)
        for members, faulty in groups:
            count = np.count_nonzero(members & faulty)
            if count >= CROWD or (count >= 2 and not (members & units & ~faulty).any()):
                crowd |= members & faulty
        return crowd

    def by_chance(self, bad: Flags, units: Flags) -> Flags:
        """The bad slots that are few among the `units`, and lie in no row of three."""
        if np.count_nonzero(bad) > SPARSE * np.count_nonzero(units):
            return np.zeros_like(bad)
        return bad & ~in_a_row(bad, units)

    def of(self, row: int, slot: int, units: Flags) -> Flags:
        """The units on the same scanner and bank, or else those on the same scanner."""
        others = (self._scanner[row] == self._scanner[row, slot]) & units
        others[slot] = False
        near = others & (self._bank == self._bank[slot])
        return np.asarray(near if near.any() else others)

    def unheard(self, neighbours: Flags, good: Flags, bad: Flags, available: Flags, due: Flags) -> Flags | None:
        """The neighbours that must still be read before a unit is blamed; None if none of them can be.

        Blame needs one that is good at the same moment. Those that are `due` are waited for in any case.
        """
        others = neighbours & available
        good, bad = others & good, others & bad
        unheard = others & ~good & ~bad
        if good.any() and not bad.any():
            return np.asarray(unheard & due)
        return unheard if unheard.any() or good.any() or not neighbours.any() else None

    def are_scattered(self, row: int, slot: int, bad: Flags, good: Flags) -> bool:
        """Whether good units lie between the bad ones. A connector or a board takes a row of channels together."""
        same = self._scanner[row] == self._scanner[row, slot]
        places = np.flatnonzero(bad & same)
        return bool((good & same)[places[0] : places[-1]].any())
