"""Results of a functional test that was done outside the chamber, before or after the run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from chamberd.engine.judge.verdicts import TEST_CHANNEL, Circumstances, Findings
from chamberd.engine.outcomes import FailureKind

When = Literal["before", "after"]


@dataclass(frozen=True)
class Result:
    passed: bool
    note: str = ""


def enter_results(
    findings: Findings,
    at: Circumstances,
    when: When,
    results: Mapping[int, Result],
    good: Mapping[int, tuple[float, float]],
) -> None:
    """A result can fail a unit, and never clears one. All that is known of its time is an interval.

    That begins at the start, except for a unit that the run itself had doubts about since it was last seen `good`.
    """
    for slot, result in results.items():
        findings.observe(slot, at, "test", when, result.passed, detail=result.note or None)
        if result.passed:
            if when == "after":
                findings.vouch(slot, at)
            continue
        failure = findings.failure(slot, at, FailureKind.FUNCTIONAL_TEST, TEST_CHANNEL, 0.0, good.get(slot, (0.0, 0.0)))
        failure = replace(failure, detail=result.note or None)
        if when == "before":
            failure = replace(failure, last_good_s=0.0, first_bad_s=0.0, last_good_h=0.0, equivalent_h=0.0, step=0)
        findings.fail(slot, failure, f"Failed the functional test {when} the run. {result.note}".strip())
