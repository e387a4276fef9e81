"""Feeds a log's temperatures to the count of thermal cycles that a run uses."""

import numpy as np

from chamberd.config.profile.mechanisms import Mechanism
from chamberd.engine.credit.rainflow import GATE_K, Count, Rainflow, new_rows
from chamberd.hardware.readings import Floats, Indices

_BLOCK = 64


def count_cycles(mechanism: Mechanism, low_c: Floats, high_c: Floats, steps_s: Floats) -> tuple[Floats, Count]:
    """The hours that each step earns, and the whole count. The units are taken to be powered and warm throughout."""
    ends_c = np.pad(np.array([low_c, high_c]) + mechanism.table.self_heating_k, ((0, 0), (1, 1)), mode="edge")
    ends_c = np.median([ends_c[:, :-2], ends_c[:, 1:-1], ends_c[:, 2:]], axis=0)  # a wild sample is no cycle
    rainflow, rows = Rainflow(mechanism, new_rows(1, 1)[0], {}), _worth_feeding(ends_c)
    legs_s = np.diff(np.append(0.0, np.cumsum(steps_s))[rows], prepend=0.0)
    totals_h = np.zeros(len(low_c))
    for row, leg_s in zip(rows.tolist(), legs_s.tolist(), strict=True):
        rainflow.feed(ends_c[0, row : row + 1], ends_c[1, row : row + 1], leg_s)
        totals_h[row] = rainflow.hours()[0]
    count = rainflow.count(0)  # the end of the log may close one more cycle
    totals_h[-1] = count.hours
    return np.diff(np.interp(np.arange(len(low_c)), rows, totals_h[rows])), count


def _worth_feeding(ends_c: Floats) -> Indices:
    """Where the temperature stays within the gate, or only rises or falls, the ends and extremes tell it all."""
    rows = []
    for start in range(0, ends_c.shape[1], _BLOCK):
        block_c = ends_c[:, start : start + _BLOCK]
        moves_k = np.diff(block_c)
        if np.ptp(block_c, axis=1).max() < GATE_K or (moves_k >= 0).all() or (moves_k <= 0).all():
            kept = {0, int(block_c[0].argmax()), int(block_c[1].argmin()), block_c.shape[1] - 1}
        else:
            kept = set(range(block_c.shape[1]))
        rows += [start + row for row in sorted(kept)]
    return np.array(rows)
