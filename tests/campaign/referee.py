"""The promises of docs/explanation/safety.md, against the simulator's truth. None of chamberd's logic is used."""

import numpy as np
import rainflow

from tests.campaign.faults import BAD_LINKS, DEAD_LINKS, OF_UNITS
from tests.campaign.outputs import Outputs
from tests.campaign.plan import BAKE_C, BAND_K, LIMIT_C, SETTLE_S
from tests.campaign.promises import require
from tests.campaign.record import RecordReferee
from tests.sites import HOUR, alarm_kinds
from tests.truth import K_EV, one_part

HUMIDITY_TOLERANCE_PCT = 1.0
MOST_DROPOUTS = 5
LIMITS = {"v5": (4.75, 5.25), "v12": (11.4, 12.6)}
BLINDING = (*DEAD_LINKS, *BAD_LINKS, "sensor_open", "sensor_reads", "sensor_frozen", "stuck_on", "contact_welded")
BETWEEN_READINGS = (
    *("fixture_dead", "supply_voltage", "unit_shorts", "unit_pulled", "load_open", "load_fades"),
    *("panel_off", "panel_voltage", "panel_level", "settings_lost", "late_readback", "late_commands"),
)
COSTS_YIELD = ("sensor_frozen", "sensor_reads", "sensor_overload", "contact_welded")
"""A channel that does not fall voids the stress back to its last change, and an earlier step cannot be repeated."""


class Referee(RecordReferee):
    def __init__(self, plan, bench):
        super().__init__(bench)
        self._plan, self._scan_s = plan, plan.scan_s
        size, self._began_s = len(bench.plant.powered), bench.plant.now_s
        self.outputs = Outputs(plan, bench)
        self._down, self._gone = [], []
        self._tolerance_k = 1.0 + 4.5 * any(
            each.kind == "sensor_frozen" and "air" in each.target for each in plan.faults
        )
        # Nothing can be known of the time between two readings: power that fails and returns there goes unseen.
        self._unseen_s = (plan.scan_s + 2) * sum(each.kind in BETWEEN_READINGS for each in plan.faults) + 1e-3
        self._too_hot_s, self._short_s, self._true_h, self._idle_s, self._credited_h = np.zeros((5, size))
        self._out_s, self._longest_out_s, self._dropouts, self._on_s, self._phase_s = np.zeros((5, size))
        self._relapses = np.zeros(size)
        self._was_down, self._frozen_while_off, self._unwitnessed = np.zeros((3, size), dtype=bool)
        self._died_s, self._baked_s = np.full(size, np.inf), -np.inf
        self._got_s = {conditions: np.zeros(size) for conditions in plan.owed_s}
        self._trace_c = [bench.plant.slot_c]
        self._broken, self._steps = None, 0
        bench.plant.observers.append(self._follow)

    @property
    def _now_s(self):
        return self._bench.plant.now_s - self._began_s

    def daemon_goes_down(self, for_s, *, power_cut):
        self._down.append((self._now_s, self._now_s + for_s + 35))
        if power_cut:
            self.outputs.power_cuts.append((self._bench.plant.now_s, self._bench.plant.now_s + for_s + 3))

    def daemon_comes_back(self):
        """The last scan before it went down may be a scan old."""
        self._gone.append((self._down[-1][0] - self._scan_s, self._now_s))
        self.outputs.forget()

    def check_exit(self):
        self.outputs.check_exit(self._bench.plant.now_s)

    def good(self, run):
        return [unit.verdict for unit, bad in zip(run.units, self._bench.plant.ever_faulty, strict=True) if not bad]

    def _lately(self, seconds, kinds=None):
        """Whether the daemon was down, or the equipment had a fault (of these kinds), within the last seconds."""
        from_s, faults = self._now_s - seconds, [each for each in self._plan.faults if each.kind not in OF_UNITS]
        return any(start_s < self._now_s and end_s > from_s for start_s, end_s in self._down) or any(
            each.lasts_within(from_s - self._scan_s - 6, self._now_s)
            for each in faults
            if not kinds or each.kind in kinds
        )

    def _follow(self, plant, seconds):
        before_c, now_c, powered = self._trace_c[-1], plant.slot_c, plant.powered
        self._trace_c.append(now_c)
        self._follow_dangers(plant, seconds, before_c)
        self._follow_units(plant, seconds)
        if any(
            each.kind == "sensor_frozen" and abs(each.at_s - self._now_s) <= seconds + 1 for each in self._plan.faults
        ):
            self._frozen_while_off |= self._on_s <= seconds + 1
        if (cut_off := plant.fixture_dead | plant.connector_open).any():
            closed = self._bench.twin.cores["relays"].on[:8]
            self._unwitnessed |= cut_off & closed & (closed.reshape(2, 4).sum(axis=1).repeat(4) == 1)
        part_k = (before_c + now_c) / 2 + 10 + self._tolerance_k + 273.15
        self._true_h += powered * np.exp(0.6 / K_EV * (1 / 308.15 - 1 / part_k)) * seconds / HOUR
        loaded = powered & (plant.loaded_share >= 0.75) if "loads" in self._plan.has else powered
        air_c = (before_c + now_c) / 2 - plant.ailments.heat_k
        for (at_c, volts, humidity), got_s in self._got_s.items():
            humid = not humidity or abs(plant.thermal.humidity_pct - humidity) <= 5 + HUMIDITY_TOLERANCE_PCT
            in_band = abs(air_c - at_c) <= BAND_K + self._tolerance_k
            got_s += (loaded & in_band & (abs(plant.volts - volts) <= volts / 10) & humid) * seconds

    def _follow_dangers(self, plant, seconds, before_c):
        self._too_hot_s = (self._too_hot_s + seconds) * (plant.powered & (before_c > LIMIT_C + 1.0))
        self._short_s = (self._short_s + seconds) * (plant.fed & plant.shorted)
        scan_s, slow_s = self._scan_s, 6.0 * bool(self._plan.habits)
        for promise, lasted_s, within_s in (
            ("cooked", self._too_hot_s.max(), 2 * scan_s + 1 + slow_s),
            ("short", self._short_s.max(), 3 * scan_s + SETTLE_S + 1 + slow_s),
        ):
            if lasted_s > within_s and not self._lately(lasted_s, BLINDING):
                self._broken = self._broken or (promise, f"for {lasted_s:.0f} s, until {plant.now_s:.0f} s")
        if self._too_hot_s.max() > 3 * scan_s + self._plan.watchdog_s + 6 and not self._lately(
            0, ("busy", "sensor_frozen")
        ):
            self._broken = self._broken or ("cooked", f"beyond the watchdog's time, until {plant.now_s:.0f} s")

    def _follow_units(self, plant, seconds):
        """Time outside the limits that the daemon had every means to see."""
        self._on_s = (self._on_s + seconds) * plant.powered
        if plant.thermal.air_c >= BAKE_C - BAND_K and "bake" in self._plan.has and not plant.powered.any():
            self._baked_s = plant.now_s if self._step_is("soak", f"at {BAKE_C}") else self._baked_s
        if not (plant.faulty.any() or self._out_s.any()):
            return
        self._died_s[np.isfinite(plant.units.onset_s) & np.isinf(self._died_s)] = plant.now_s - seconds
        outputs = plant.true_outputs()
        out = np.any([(outputs[name] < low) | (outputs[name] > high) for name, (low, high) in LIMITS.items()], axis=0)
        seen = not (self._lately(seconds + 8 * self._scan_s) or self._step_is("try") or self._step_is("recover"))
        down = plant.fed & (plant.shorted | (out & (self._on_s > SETTLE_S + 2)))
        self._relapses, self._was_down = self._relapses + (down & ~self._was_down), down
        out &= (
            plant.faulty & (self._on_s - seconds >= SETTLE_S + 2) & (plant.slot_c < 56 + plant.ailments.heat_k) & seen
        )
        self._dropouts += ~out & (self._out_s >= self._scan_s) & (self._on_s > 0)
        self._out_s = (self._out_s + seconds) * out
        self._longest_out_s = np.maximum(self._longest_out_s, self._out_s)

    def _step_is(self, *words):
        started = [event for event in self.told if event.kind in ("step_started", "final_check_started")]
        return bool(started) and all(word in started[-1].message for word in words)

    def check(self, run):
        """`run` is the record as the daemon shows it now. It is called once a scan."""
        plant = self._bench.plant
        require(not self._broken, *(self._broken or ("", "")))
        self.outputs.check(self._now_s)
        self._check_clocks(run)
        self._check_pattern()
        for index, unit in enumerate(run.units):
            # A failure's first bad moment is when its reading had surely been taken: up to a scan late.
            slack_s = self._unseen_s + (self._scan_s if unit.failure else 0) + self._frozen_s()
            most_h = self._true_h[index] + one_part(LIMIT_C) * slack_s / HOUR
            require(unit.equivalent_hours <= most_h, "credit", (unit, most_h))
            require(unit.powered_hours * HOUR <= plant.units.powered_s[index] + slack_s, "credit", unit)
            if unit.failure:
                explained = plant.ever_faulty[index] or self._looks_failed(index) or self._left_unseen(unit.slot)
                require(explained, "blame", unit)
                good_s = plant.units.onset_s[index] + slack_s
                require(unit.failure.last_good_hours * HOUR <= good_s, "blame", unit)

    def _frozen_s(self):
        """A scanner that is frozen at good values hides what happens under power, until it thaws or is found out."""
        frozen = [each for each in self._plan.faults if each.kind == "sensor_frozen" and each.instrument == "adc"]
        return sum(min(each.for_s, self._now_s) for each in frozen)

    def _looks_failed(self, index):
        """A fault of the fixture or the scanner, under a bank that has too few units left to show it as shared."""
        plant, bank = self._bench.plant, slice(index // 4 * 4, index // 4 * 4 + 4)
        kinds = ("fixture_dead", "connector_open", "sensor_reads", "sensor_overload", "sensor_frozen")
        faults = [
            each for each in self._plan.faults if each.kind in kinds and each.instrument not in ("air", "controller")
        ]
        alone = any(each.target.partition(":")[2].isdigit() for each in faults)  # frozen at 0 V while it was off
        alone |= any(each.kind == "sensor_frozen" for each in faults) and self._frozen_while_off[index]
        return alone or (bool(faults) and (plant.ever_faulty[bank].any() or self._few_in_reach()))

    def _left_unseen(self, slot):
        """It was taken out through the door, which was open only while no daemon ran."""
        faults = self._plan.faults
        doors = [each for each in faults if each.kind == "door"]
        unseen = [
            any(down_s <= each.at_s and each.at_s + each.for_s <= up_s for down_s, up_s in self._gone) for each in doors
        ]
        return any(unseen) and any((each.kind, each.target) == ("unit_pulled", slot) for each in faults)

    def _few_in_reach(self):
        return any(
            each.kind in ("unit_pulled", "stuck_off", "trip", "load_open", "load_fades") for each in self._plan.faults
        )

    def _check_clocks(self, run):
        """Units without their own switch stay on for their neighbours' sake, and a probe looks for their limits."""
        credited_h = np.array([unit.powered_hours for unit in run.units])
        stopped = self._bench.plant.powered & (credited_h <= self._credited_h) & ("switches" in self._plan.has)
        excused = self._lately(0, (*DEAD_LINKS, *BAD_LINKS, "stuck_on", "contact_welded")) or self._step_is("try")
        self._idle_s, self._credited_h = (self._idle_s + self._scan_s) * (stopped & (not excused)), credited_h
        require(self._idle_s <= 25 + 10 * self._scan_s, "clock", f"powered with its clock stopped: {self._idle_s}")

    def _check_pattern(self):
        """A unit may also be on as a witness, or for its last reading."""
        steps = sum(event.kind == "step_started" for event in self.told)
        watched = self._step_is(" ON, ") and "switches" in self._plan.has and not self._lately(0, BLINDING)
        self._phase_s = (
            (self._phase_s + self._scan_s) * (self._on_s > self._scan_s) * (watched and steps == self._steps)
        )
        self._steps = steps
        require(self._phase_s <= (90 * 1.2 + 8 * 15) * self._plan.scale + 4, "pattern", f"ON for {self._phase_s} s")

    def _check_told(self, kinds):
        """A fault that is too brief each time, but keeps coming back, must not pass in silence."""
        faults = [each for each in self._plan.faults if each.kind not in OF_UNITS]
        if len(faults) == 1 and not self._plan.outages and faults[0].for_s >= 22 * self._scan_s:
            recurring = faults[0].kind == "sensor_flickers" or (faults[0].kind, faults[0].value) == (
                "loses_replies",
                "2",
            )
            require(kinds or not recurring, "silence", faults[0])

    def check_end(self, run):
        plan, plant, trace_c = self._plan, self._bench.plant, np.array(self._trace_c)
        hopeless = all(self._is_spoilt(bank) for bank in "AB") and "step_overdue" in alarm_kinds(self._bench)
        require(run.state == "completed" or hopeless, "progress", (run.state, run.reason))
        if run.units_passed:
            require(run.cycles_completed == plan.cycles, "record", f"{run.cycles_completed} cycles")
        alarms = [(alarm.kind, alarm.message) for alarm in self._bench.alarms()]
        require(all(kind != "internal_error" for kind, _ in alarms), "progress", alarms)
        require(plan.faults or plan.outages or not alarms, "false alarm", alarms)
        self._check_told(alarms)
        for index, unit in enumerate(run.units):
            require(unit.verdict == "passed" or plant.ever_faulty[index] or self._may_be_lost(index), "yield", unit)
            cycles = rainflow.extract_cycles([trace_c[0, index], *trace_c[:, index], trace_c[-1, index]])
            most_h = sum(count * ((swing_k + 2 * self._tolerance_k) / 10) ** 2 for swing_k, _, count, *_ in cycles)
            require(unit.mechanism_hours["cycles"] <= most_h, "credit", (unit, most_h))
            if unit.verdict == "passed":
                self._check_pass(index, unit)

    def _may_be_lost(self, index):
        """A good unit must pass, unless a fault was never mended, or its bank has no switch to part it from one."""
        faults = self._plan.faults
        return (
            any(each.kind in COSTS_YIELD and each.instrument in ("adc", "relays") for each in faults)
            or any(each.for_s == np.inf and each.kind not in OF_UNITS for each in faults)
            or self._looks_failed(index)
            or self._is_spoilt("AB"[index // 4])
            or self._unwitnessed[index]  # its fixture failed while it was the only unit of its bank that was on
        )

    def _is_spoilt(self, bank):
        """If no bank is left, the chamber trips and waits for a person."""
        kinds, plan = ("unit_shorts", "unit_overheats", "unit_starts_slowly"), self._plan
        cut_off = any((each.target, each.for_s) == (f"{bank}1-{bank}4", np.inf) for each in plan.faults)
        ganged = "switches" not in plan.has
        return cut_off or (ganged and any(each.kind in kinds and bank in each.target for each in plan.faults))

    def _check_pass(self, index, unit):
        plan, scan_s, truth = self._plan, self._scan_s, self._bench.plant.units
        owed_s, unseen_s = sum(plan.owed_s.values()), self._unseen_s
        require(
            truth.onset_s[index] >= owed_s - unseen_s - scan_s * bool(self._frozen_s()), "escape", f"{unit} is dead"
        )
        require(self._died_s[index] >= self._baked_s - 2 * scan_s, "escape", f"{unit} died in the bake")
        recurring = plan.subtle and plan.faults[0].kind in OF_UNITS and self._bench.plant.ever_faulty[index]
        require(not (recurring and self._relapses[index] >= 2 + MOST_DROPOUTS * (len(plan.faults) > 1)), "escape", unit)
        longest_s = self._longest_out_s[index]
        require(longest_s <= (plan.confirm + 1) * scan_s + 1, "escape", f"{unit} was out for {longest_s} s")
        require(self._dropouts[index] <= MOST_DROPOUTS + 1, "escape", f"{unit}: {self._dropouts[index]} dropouts")
        for conditions, owed_s in plan.owed_s.items():
            got_s = self._got_s[conditions][index]
            enough = got_s >= owed_s - unseen_s - self._frozen_s() - self._late_s()
            require(enough, "stress", f"{unit.slot} got {got_s} of {owed_s} s at {conditions}")

    def _late_s(self):
        """A quick chamber's air can leave the band between a reading and its scan."""
        return 1.0 * bool(self._plan.habits)
