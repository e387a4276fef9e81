"""Enters what is learned about a unit into the run: readings that are kept, and failures."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from chamberd.engine.events import EventLog, Observation
from chamberd.engine.state import Failure, FailureKind, RunState

TEST_CHANNEL = "functional test"

Context = Callable[[int], tuple[int, float | None]]
"""A slot's cycle and temperature."""


class Ledger:
    def __init__(
        self, slots: Mapping[int, str], state: RunState, log: EventLog, context: Context = lambda _: (0, None)
    ) -> None:
        self._slots, self._state, self._log, self._context = slots, state, log, context

    def observe(self, slot: int, kind: str, label: str, passed: bool, **more: Any) -> None:
        state = self._state
        self._log.observations.append(
            Observation(
                slot=self._slots[slot],
                step=state.index + 1,
                kind=kind,
                label=label,
                passed=passed,
                powered_s=float(state.powered_s[slot]),
                equivalent_h=float(state.equivalent_h[slot]),
                **{"temperature_c": self._context(slot)[1]} | more,
            )
        )

    def failure(self, slot: int, kind: FailureKind, channel: str, value: float, good: tuple[float, float]) -> Failure:
        """As of now. `good` is the powered time and the equivalent hours at which the unit was last seen good."""
        state = self._state
        cycle, temperature_c = self._context(slot)
        return Failure(
            kind=kind,
            channel=channel,
            value=float(f"{value:.12g}") if math.isfinite(value) else 0.0,
            last_good_s=max(float(good[0]), 0.0),
            first_bad_s=float(state.powered_s[slot]),
            last_good_h=float(good[1]),
            equivalent_h=float(state.equivalent_h[slot]),
            utc_s=self._log.now.utc_s,
            step=state.index + 1,
            cycle=cycle,
            temperature_c=temperature_c,
        )

    def fail(self, slot: int, failure: Failure, message: str) -> None:
        if not self._state.failed[slot]:
            self._state.take_out(slot, failed=True)
            self._state.failures[slot] = failure
            data = {"kind": failure.kind, "channel": failure.channel, "value": failure.value}
            self._log.add("unit_failed", message, self._slots[slot], **data)

    def vouch(self, slot: int) -> None:
        """The unit has passed a check that the scan does not make."""
        self._state.vouched[:, slot] = self._state.powered_s[slot], self._state.equivalent_h[slot]

    def last_vouched(self, slot: int) -> tuple[float, float]:
        return float(self._state.vouched[0, slot]), float(self._state.vouched[1, slot])
