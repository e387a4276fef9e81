"""Enters the results of a functional test for any unit of a run, also one that has left its slot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from chamberd.engine.events import EventLog, Observation
from chamberd.engine.judge.results import Result, When, enter_results
from chamberd.engine.judge.verdicts import Circumstances, Findings, Verdicts
from chamberd.engine.outcomes import Verdict
from chamberd.engine.run import check_ready_for_results, take_results
from chamberd.engine.state import NOT_TESTED, PASSED, RunState
from chamberd.store.roster import Departure
from chamberd.store.snapshot import RunHeader, failure_record, unit_key


@dataclass(frozen=True)
class _OfTurn(Observation):
    turn: int = 1


def import_results(
    when: When, results: Mapping[int, Result], header: RunHeader, state: RunState, log: EventLog
) -> list[Departure]:
    """`results` have the keys of `Snapshot.latest_units`. Returns the new records of units that have left."""
    roster, size = header.roster, len(state.judge.verdicts.loaded)
    present = {unit_key(position, stay.turn, size): position for position, stay in roster.present.items()}
    left = {unit_key(each.position, each.unit.turn, size): each for each in roster.left.values()}
    here = {present[key]: result for key, result in results.items() if key not in left}
    if when == "after":
        check_ready_for_results({position: header.units[position][1] for position in here}, state, header.profile)
    log.add("results_imported", f"Results of the functional test {when} the run: {len(results)} unit(s).")
    take_results(header.units, when, here, state, log, header.profile)
    return [_amended(left[key], when, result, header, log) for key, result in results.items() if key in left]


def _amended(gone: Departure, when: When, result: Result, header: RunHeader, log: EventLog) -> Departure:
    """The engine's own rule judges it, as the only unit of a run."""
    unit, verdicts, own = gone.unit, Verdicts.new(np.array([True])), EventLog()
    verdicts.failed[0], own.now = unit.verdict is Verdict.FAILED, log.now
    at = Circumstances(np.array([unit.powered_hours * 3600]), np.array([unit.equivalent_hours or 0.0]), gone.last_step)
    good = {0: (gone.seen_good_hours * 3600, gone.seen_good_equivalent_hours)} if unit.suspect else {}
    enter_results(Findings({0: unit.slot}, verdicts, own), at, when, {0: result}, good)
    events, observations = own.drain()
    for event in events:
        log.add(event.kind, event.message, event.slot, **event.data, turn=unit.turn)
    log.observations += [_OfTurn(**vars(each), turn=unit.turn) for each in observations]
    if verdicts.failures:
        failure, reason = failure_record(verdicts.failures[0], header.profile), verdicts.reasons[0]
        unit = replace(unit, verdict=Verdict.FAILED, failure=failure, reason=reason, tested=True, suspect=False)
    elif unit.untested and verdicts.tested[0]:
        unit = replace(unit, tested=True, reason=(unit.reason or "").replace(NOT_TESTED, PASSED))
    return replace(gone, unit=unit)
