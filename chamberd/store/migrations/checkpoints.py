"""Reads the checkpoints of earlier formats. They stay in the database as they were written."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from chamberd.config.profile import Profile
from chamberd.engine.outcomes import Verdict
from chamberd.engine.sequence.outliers import LotReadings
from chamberd.engine.sequence.state import Turns
from chamberd.engine.signals import EPSILON_S
from chamberd.hardware.readings import Flags
from chamberd.store.migrations.measured import measured_after

_MOVED_SINCE_1 = {
    "": "status reason needs_person elapsed_s",
    "judge.verdicts.": "loaded failed vouched failures",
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


class Surroundings(NamedTuple):
    """The rest of the run's record, which tells what an earlier format left out."""

    profile: Profile
    units: Sequence[Mapping[str, Any]]


def upgraded(values: dict[str, Any], surroundings: Surroundings) -> dict[str, Any]:
    """`values` are a checkpoint's arrays and plain values, by their dotted names."""
    if "format" not in values:
        values = _from_format_1(values, surroundings) | {"format": 2}
    values = _from_format_2(values) if values["format"] == 2 else values
    # A checkpoint of format 3 may lack these. Its profile then fails no outliers, so they are empty.
    lot = LotReadings.new(0, len(values["judge.verdicts.loaded"]))
    return {f"sequence.lot.{name}": value for name, value in vars(lot).items()} | values


def _from_format_2(old: dict[str, Any]) -> dict[str, Any]:
    """Format 2 had no rolling runs."""
    size = len(old["judge.verdicts.loaded"])
    turns = {f"sequence.turns.{name}": value for name, value in vars(Turns.new(size)).items()}
    return old | turns | {"judge.verdicts.released": old["judge.verdicts.taken_out"].copy()}


def _from_format_1(old: dict[str, Any], surroundings: Surroundings) -> dict[str, Any]:
    """Format 1 passed all units at once, when the run completed, and never tested whether a channel was alive."""
    loaded, cells, powered_s = old["loaded"], old["last_good_s"].shape, old["powered_s"]
    seen_s = old["last_good_s"][: old["continuous"]].min(axis=0, initial=np.inf)
    measured = _measured(old, surroundings.profile)
    baked = loaded & (~measured | (seen_s < 0))
    totals = np.vstack([powered_s, old["covered_h"]])
    new = {prefix + name: old[name] for prefix, names in _MOVED_SINCE_1.items() for name in names.split()}
    nobody = "verdicts.cut_short verdicts.taken_out sightings.handled relapses.owed"
    new |= {f"judge.{name}": np.zeros_like(loaded) for name in nobody.split()}
    new |= _grounds(old, measured, surroundings.units)
    return new | {
        "sense.last_on": np.full(cells, np.nan),
        "sense.unproven": np.zeros(cells, dtype=np.bool_),
        "sense.frozen": np.zeros(cells, dtype=np.bool_),
        "sense.fall_s": np.zeros(cells),
        "judge.verdicts.passed": old["in_test"] & (old["status"] == "completed"),
        "judge.sightings.unverified": (baked | (seen_s < old["due_s"] - EPSILON_S)) & surroundings.profile.watched,
        "judge.sightings.baked": baked,
        "judge.excursions.found": old["excursions"],
        "judge.dropouts.own": old["intermittents"],
        "judge.dropouts.shared": np.zeros(len(loaded)),
        "judge.doubts.by_slot": {},
        "judge.relapses.after_s": np.full(len(loaded), np.nan),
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


def _measured(old: dict[str, Any], profile: Profile) -> Flags:
    """The units that have been measured since their last stress, as far as the steps so far tell."""
    before, after = (measured_after(profile, old["index"] + done) for done in (0, 1))
    done_its_part = ~(old["pending"] | old["awaited"]) & (old["on_s"] > 0 if old["continuous"] else True)
    return np.asarray((before | done_its_part) & after & (old["phase"] == "steps"))


def _grounds(old: dict[str, Any], measured: Flags, units: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Those of a unit that has left the test are taken from its row, so that the two always agree."""
    tested, suspect, excused, reasons = measured.copy(), np.zeros_like(measured), old["excused"], {}
    for unit in units:
        slot = unit["position"]
        if unit["verdict"] is Verdict.PASSED:
            tested[slot] = unit["tested"]
        elif old["failed"][slot] or excused[slot] or unit["suspect"]:
            suspect[slot], reasons[slot] = unit["suspect"], unit["reason"] or "See the run's events."
    parts = {"tested": tested, "suspect": suspect, "excused": excused | suspect, "reasons": reasons}
    return {f"judge.verdicts.{name}": part for name, part in parts.items()}
