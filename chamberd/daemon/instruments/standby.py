"""A chamber that chamberd has started is stopped again. A stopped chamber does not cool, so that comes last."""

import math

from chamberd.daemon.instruments.controller import ControllerInstrument
from chamberd.engine.events import EventLog
from chamberd.engine.sense.temperatures import Climate

STARTED, STOPPED = "chamber_started", "chamber_stopped"
"""The kinds of event. The latest of them tells a new daemon whether it has a chamber to stop."""
NEAR_K = 5.0
LEAST_PROGRESS_K = 1.0
WAITED_FOR_S = 120.0
"""A command that is about to end waits for the chamber as long as it makes that progress in this time."""


class Standby:
    def __init__(self, controller: ControllerInstrument, safe_c: float, patience_s: float, log: EventLog) -> None:
        """A chamber that comes no nearer for `patience_s` is stopped as it is: many ovens can only heat."""
        self._controller, self._safe_c, self._patience_s, self._log = controller, safe_c, patience_s, log
        self._recorded = controller.own_start.started
        self._nearest_k, self._nearer_s = math.inf, math.inf

    @property
    def due(self) -> bool:
        """Whether the chamber is running, and is ours to stop."""
        return self._controller.own_start.started

    @property
    def worth_waiting_for(self) -> bool:
        return self.due and self._stalled_for_s < WAITED_FOR_S

    @property
    def _stalled_for_s(self) -> float:
        return max(self._log.now.clock_s - self._nearer_s, 0.0)

    def take_over(self) -> None:
        """An earlier daemon started the chamber, and ended before it could stop it."""
        if self._controller.can_stop:
            self._controller.own_start.adopt()
            self._recorded = True

    def follow(self, climate: Climate | None, *, run_is_over: bool) -> None:
        self._record()
        if not (self.due and self._controller.is_safe_wanted):
            self._nearest_k, self._nearer_s = math.inf, math.inf
        elif self._controller.refuses_setpoint or (run_is_over and self._has_settled(climate)):
            self._controller.want_stopped()

    async def conclude(self, climate: Climate | None) -> None:
        """The daemon is ending, so the chamber is stopped now or left running."""
        self.follow(climate, run_is_over=True)
        if self._controller.stop_pending:
            await self._controller.insist(lambda: not self._controller.stop_pending)
        self._record()
        if self.due:
            refusal = f" It says: {self._controller.refusal}." if self._controller.refusal else ""
            message = (
                f"{self._controller.name} is left running. Stop it at its panel once it is near {self._safe_c:g} °C."
            )
            self._log.add("chamber_left_running", message + refusal)

    def _has_settled(self, climate: Climate | None) -> bool:
        sensors_c = (climate.controller_c, climate.coldest_c, climate.hottest_c) if climate else ()
        away_k = max((abs(each - self._safe_c) for each in sensors_c if not math.isnan(each)), default=math.inf)
        if self._nearer_s == math.inf or away_k + LEAST_PROGRESS_K < self._nearest_k:
            self._nearest_k, self._nearer_s = away_k, self._log.now.clock_s
        return away_k <= NEAR_K or self._stalled_for_s >= self._patience_s

    def _record(self) -> None:
        name, started = self._controller.name, self._controller.own_start.started
        if started and not self._recorded:
            self._log.add(STARTED, f"{name} was stopped, and has been started.")
        elif self._recorded and not started:
            self._log.add(STOPPED, f"{name} is stopped again.")
        self._recorded = started
