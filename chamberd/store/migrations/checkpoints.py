"""Reads the checkpoints of earlier formats. They stay in the database as they were written."""

from typing import Any

import numpy as np

_MOVED_SINCE_1 = {
    "": "status reason needs_person elapsed_s",
    "judge.verdicts.": "loaded failed excused vouched failures",
    "judge.sightings.": "last_good_s last_good_h baseline",
    "credit.": "rain tallies",
    "sequence.place.": "phase index cycles_done floor_c",
    "sequence.setpoint.": "target_c left_c rate_k_s over_s",
    "sequence.arrival.": "reached",
    "sequence.clocks.": "on_s off_s begun_s",
    "sequence.tasks.": "pending awaited parked worked_c stopped_c first_entered found_c asked",
    "sequence.breaks.": "disturbed late_loss_s",
    "sequence.waiting.": "stalled_s",
}


def upgraded(values: dict[str, Any]) -> dict[str, Any]:
    """`values` are a checkpoint's arrays and plain values, by their dotted names."""
    return values if "format" in values else _from_format_1(values)


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Format 1 passed all units at once, when the run completed, and never tested whether a channel was alive."""
    loaded, cells, powered_s = old["loaded"], old["last_good_s"].shape, old["powered_s"]
    seen = (old["last_good_s"][: old["continuous"]] >= 0).all(axis=0) & bool(old["continuous"])
    totals = np.vstack([powered_s, old["covered_h"]])
    new = {prefix + name: old[name] for prefix, names in _MOVED_SINCE_1.items() for name in names.split()}
    nobody = "verdicts.suspect verdicts.cut_short sightings.handled"
    new |= {f"judge.{name}": np.zeros_like(loaded) for name in nobody.split()}
    return new | {
        "sense.last_on": np.full(cells, np.nan),
        "sense.unproven": np.zeros(cells, dtype=np.bool_),
        "sense.frozen": np.zeros(cells, dtype=np.bool_),
        "sense.fall_s": np.zeros(cells),
        "judge.verdicts.passed": old["in_test"] & (old["status"] == "completed"),
        "judge.verdicts.tested": seen | (old["vouched"][0] > 0),
        "judge.verdicts.reasons": _reasons(old),
        "judge.sightings.unverified": loaded & bool(old["continuous"]),
        "judge.sightings.baked": loaded & ~seen,
        "judge.excursions.found": old["excursions"],
        "judge.dropouts.own": old["intermittents"],
        "judge.dropouts.shared": np.zeros(len(loaded)),
        "judge.doubts.by_slot": {},
        "credit.totals": totals,
        "credit.when_alive": totals.copy(),
        "sequence.place.next_index": old["index"],
        "sequence.setpoint.goal_c": old["target_c"],
        "sequence.setpoint.now_c": old["setpoint_c"],
        "sequence.clocks.missed_s": np.zeros(len(loaded)),
        "sequence.clocks.phase_s": np.zeros(len(loaded)),
        "sequence.clocks.entered_s": np.maximum(powered_s - old["on_s"], 0.0),
        "sequence.breaks.count": old["interruptions"],
    }


def _reasons(old: dict[str, Any]) -> dict[int, str]:
    reasons = dict.fromkeys(np.flatnonzero(old["excused"]).tolist(), "It lacks part of its stress; see the events.")
    for slot, failure in old["failures"].items():
        when = f"after {failure['first_bad_s'] / 3600:.4f} powered hours"
        reasons[int(slot)] = f"Failed on {failure['channel']} {when}."
    return reasons
