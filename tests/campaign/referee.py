"""The promises of docs/safety.md, checked against the simulator's truth. None of chamberd's logic is used."""

from collections import Counter

import numpy as np
import rainflow

from tests.campaign.plan import BAND_K, LIMIT_C, LINK_FAULTS, WATCHDOG_S
from tests.sites import HOUR, SCAN
from tests.truth import K_EV, one_part

SENSOR_TOLERANCE_K = 1.0
HUMIDITY_TOLERANCE_PCT = 1.0
ACTS_WITHIN_S = 2 * SCAN + 1
ACTS_UNSEEN_WITHIN_S = 3 * SCAN + WATCHDOG_S + 1


class BrokenPromiseError(AssertionError):
    def __init__(self, promise, detail):
        super().__init__(f"{promise}: {detail}")
        self.promise = promise


def require(holds, promise, detail):
    if not np.all(holds):
        raise BrokenPromiseError(promise, detail)


class Referee:
    def __init__(self, plan, bench):
        self._plan, self._bench = plan, bench
        size = len(bench.plant.powered)
        self.told = []
        self.acknowledged = Counter()
        self._unseen = [
            (fault.at_s, fault.at_s + fault.for_s + SCAN)
            for fault in plan.faults
            if fault.kind in (*LINK_FAULTS, "sensor_open", "sensor_reads")
        ]
        # Nothing can be known of the time between two readings: power that fails and returns there goes unseen.
        self._unseen_s = SCAN * sum(fault.kind in ("fixture_dead", "supply_voltage") for fault in plan.faults) + 1e-3
        self._too_hot_s, self._true_h = np.zeros((2, size))
        self._got_s = {conditions: np.zeros(size) for conditions in plan.owed_s}
        self._trace_c = [bench.plant.slot_c]
        self._cooked = None
        bench.plant.observers.append(self._follow)

    def daemon_is_down(self, for_s):
        now_s = self._bench.plant.now_s
        self._unseen.append((now_s, now_s + for_s + 20))

    def _follow(self, plant, seconds):
        before_c, now_c, powered = self._trace_c[-1], plant.slot_c, plant.powered
        self._trace_c.append(now_c)
        self._too_hot_s = (self._too_hot_s + seconds) * (powered & (before_c > LIMIT_C + SENSOR_TOLERANCE_K))
        if (longest_s := self._too_hot_s.max()) > ACTS_WITHIN_S:
            unseen = any(start_s < plant.now_s and end_s > plant.now_s - longest_s for start_s, end_s in self._unseen)
            if not unseen or longest_s > ACTS_UNSEEN_WITHIN_S:
                self._cooked = f"powered above {LIMIT_C} °C for {longest_s:.0f} s, until {plant.now_s:.0f} s"
        part_k = (before_c + now_c) / 2 + 10 + SENSOR_TOLERANCE_K + 273.15
        self._true_h += powered * np.exp(0.6 / K_EV * (1 / 308.15 - 1 / part_k)) * seconds / HOUR
        loaded = powered & (self._bench.twin.cores["loads"].delivering | ("load =" not in self._plan.profile))
        for (at_c, volts, humidity), got_s in self._got_s.items():
            humid = not humidity or abs(plant.thermal.humidity_pct - humidity) <= 5 + HUMIDITY_TOLERANCE_PCT
            in_band = abs((before_c + now_c) / 2 - at_c) <= BAND_K + SENSOR_TOLERANCE_K
            got_s += (loaded & in_band & (abs(plant.volts - volts) <= volts / 10) & humid) * seconds

    def check(self, run):
        """`run` is the record as the daemon shows it now."""
        truth = self._bench.plant.units
        require(not self._cooked, "cooked", self._cooked)
        for index, unit in enumerate(run.units):
            most_h = self._true_h[index] + one_part(LIMIT_C) * self._unseen_s / HOUR
            require(unit.equivalent_hours <= most_h, "credit", (unit, most_h))
            # A failure's first bad moment is when its reading had surely been taken: up to half a scan late.
            slack_s = SCAN / 2 if unit.failure else 0
            require(unit.powered_hours * HOUR <= truth.powered_s[index] + slack_s + self._unseen_s, "credit", unit)
            if unit.failure:
                require(np.isfinite(truth.onset_s[index]), "blame", unit)
                require(unit.failure.last_good_hours * HOUR <= truth.onset_s[index] + self._unseen_s, "blame", unit)

    def check_record(self):
        events = self._bench.events()
        stored = {event.id for event in events}
        lost = [event for event in self.told if event.run_id and event.id not in stored]
        require(not lost, "record", f"told, then lost: {lost}")
        actions = Counter(event.kind for event in events if event.actor == "operator")
        require(actions >= self.acknowledged, "record", f"acknowledged {self.acknowledged}, stored {actions}")
        once = ("run_started", "run_completed", "unit_failed", "step_started")
        counts = Counter((each.kind, each.slot, each.data.get("step")) for each in events if each.kind in once)
        counts.update((each.kind, each.slot, each.step, each.channel) for each in self._bench.observations())
        require(max(counts.values()) == 1, "record", f"doubled: {counts.most_common(1)}")
        failed = {unit.slot for unit in self._bench.record().units if unit.failure}
        require(failed == {slot for kind, slot, *_ in counts if kind == "unit_failed"}, "record", failed)

    def check_end(self, run):
        truth, trace_c = self._bench.plant.units, np.array(self._trace_c)
        require(run.state == "completed", "progress", (run.state, run.reason))
        require(run.cycles_completed == self._plan.cycles, "record", f"{run.cycles_completed} cycles")
        for index, unit in enumerate(run.units):
            require(unit.verdict == "passed" or np.isfinite(truth.onset_s[index]), "progress", unit)
            cycles = rainflow.extract_cycles([trace_c[0, index], *trace_c[:, index], trace_c[-1, index]])
            most_h = sum(count * ((swing_k + 2 * SENSOR_TOLERANCE_K) / 10) ** 2 for swing_k, _, count, *_ in cycles)
            require(unit.mechanism_hours["cycles"] <= most_h, "credit", (unit, most_h))
            if unit.verdict == "passed":
                require(
                    truth.onset_s[index] >= sum(self._plan.owed_s.values()) - self._unseen_s,
                    "stress",
                    f"{unit} is dead",
                )
                for conditions, owed_s in self._plan.owed_s.items():
                    got_s = self._got_s[conditions][index]
                    require(
                        got_s >= owed_s - self._unseen_s,
                        "stress",
                        f"{unit.slot} got {got_s} of {owed_s} s at {conditions}",
                    )
        require(not self._bench.plant.powered.any(), "cooked", "units are powered after the end")
