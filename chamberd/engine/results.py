"""Results of a functional test that was done outside the chamber, before or after the run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.ledger import TEST_CHANNEL, Ledger
from chamberd.engine.state import FailureKind, RunState

When = Literal["before", "after"]


@dataclass(frozen=True)
class Result:
    passed: bool
    note: str = ""


def take_results(
    units: Mapping[int, tuple[str, str]], when: When, results: Mapping[int, Result], state: RunState, log: EventLog
) -> None:
    """A result can fail a unit, and never clears one. All that is known of its time is an interval."""
    if when == "after" and not state.status.ended:
        raise NotNowError("the run has not ended; import the results after it has")
    ledger = Ledger({position: slot for position, (slot, _) in units.items()}, state, log)
    log.add("results_imported", f"Results of the functional test {when} the run: {len(results)} unit(s).")
    for slot, result in results.items():
        ledger.observe(slot, "test", when, result.passed, detail=result.note or None)
        if result.passed:
            continue
        failure = ledger.failure(slot, FailureKind.FUNCTIONAL_TEST, TEST_CHANNEL, 0.0, (0.0, 0.0))
        failure = replace(failure, detail=result.note or None)
        if when == "before":
            failure = replace(failure, first_bad_s=0.0, equivalent_h=0.0, step=0)
        ledger.fail(slot, failure, f"Failed the functional test {when} the run. {result.note}".strip())
