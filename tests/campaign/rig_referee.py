"""The promises for rooms, rails, rolling runs and reports, checked against the simulator's truth."""

import numpy as np

from tests.campaign.promises import require
from tests.campaign.record import RecordReferee
from tests.rigs.samples import all_off
from tests.sites import HOUR

UNSEEN_S = 1.0
"""A fault that begins after a unit's last reading cannot be seen. A counter is last seen one reading earlier."""


class RigReferee(RecordReferee):
    def __init__(self, plan, bench):
        super().__init__(bench)
        self._plan, self._began_s = plan, bench.plant.now_s
        self._of_equipment = [each for each in plan.faults if each.for_s < np.inf]
        self._slack_s = 3.0 * len(self._of_equipment) + 0.05
        self._onset_s = {}
        """The powered time at which each unit went bad, by slot and turn."""
        bench.plant.observers.append(self._follow)

    def _follow(self, plant, seconds):
        for key, truth in plant.history().items() if plant.faulty.any() else ():
            if truth.ever_faulty:
                self._onset_s.setdefault(key, truth.powered_s)

    def check(self, run):
        history = self._bench.plant.history()
        for unit in run.units:
            truth = history[unit.slot, unit.turn]
            require(unit.powered_hours * HOUR <= truth.powered_s + self._slack_s + bool(unit.failure), "credit", unit)
            if unit.failure:
                require(truth.ever_faulty, "blame", unit)
                good_s = self._onset_s[unit.slot, unit.turn] + self._slack_s + self._late_report_s(unit)
                require(unit.failure.last_good_hours * HOUR <= good_s, "blame", unit)

    def _late_report_s(self, unit):
        return UNSEEN_S * (unit.failure.channel == "errors")

    def check_exit(self):
        unconfirmed = self._bench.daemon.scan_loops[self._bench.chamber].unconfirmed
        require(unconfirmed or all_off(self._bench), "exit", "confirmed as safe, but an output is on")

    def check_end(self, run):
        plan, plant, (owed_s,) = self._plan, self._bench.plant, self._plan.owed_s.values()
        alarms = [(alarm.kind, alarm.message) for alarm in self._bench.alarms()]
        require(run.state == "completed", "progress", (run.state, run.reason))
        require(all(kind != "internal_error" for kind, _ in alarms), "progress", alarms)
        require(plan.faults or plan.outages or not alarms, "false alarm", alarms)
        self._check_order(plant.rails)
        for unit in run.units:
            truth = plant.history()[unit.slot, unit.turn]
            require(unit.verdict == "passed" or truth.ever_faulty, "yield", unit)
            if unit.verdict == "passed":
                require(truth.powered_s >= owed_s - self._slack_s, "stress", (unit, truth))
                onset_s = self._onset_s.get((unit.slot, unit.turn), np.inf)
                require(onset_s >= owed_s - self._slack_s - UNSEEN_S, "escape", (unit, onset_s))

    def _check_order(self, rails):
        """A supply that cannot be reached, or that restarts, cannot be made to keep the order when it goes off."""
        too_soon = [each for each in rails.violations if each.breach == "on_too_soon"]
        disturbed = self._of_equipment or any(kind in ("crash", "power_cut") for kind, _, _ in self._plan.outages)
        require(not too_soon and (disturbed or not rails.violations), "order", list(rails.violations))
        require(self._plan.faults or self._plan.outages or not rails.hurried, "order", list(rails.hurried))

    def good(self, run):
        return [unit.verdict for unit in run.units if not self._bench.plant.history()[unit.slot, unit.turn].ever_faulty]
