"""Ways to break one guard each. The campaign must notice every one."""

import asyncio
from dataclasses import replace

import numpy as np

from chamberd.daemon.instruments import commands, habits, instrument, rig, supplies_and_loads
from chamberd.daemon.record import recorder
from chamberd.daemon.runs import resume
from chamberd.engine import credit, judge, run
from chamberd.engine.drive import rails
from chamberd.engine.judge import (
    blame,
    blinks,
    dropouts,
    limits,
    neighbours,
    probation,
    proof,
    short_search,
    shorts,
    stopped_clocks,
)
from chamberd.engine.protect import alarms, hot_units, interlocks, outputs
from chamberd.engine.sense import channels, heartbeats, loads, power, temperatures
from chamberd.engine.sequence import band, unit_clocks

DAMAGES = {}
"""By name: the damage, the promises that it breaks, and what a seed needs to show that."""


def breaks(promises, *needs):
    def register(damage):
        DAMAGES[damage.__name__] = damage, promises.split(", "), lambda plan: all(need(plan) for need in needs)
        return damage

    return register


def has(*kinds, on=""):
    def need(plan):
        drawn = [each.kind for each in plan.faults + plan.habits if each.target.startswith(on)]
        return {*kinds} & {*drawn, *(outage[0] for outage in plan.outages), *plan.has}

    return need


def healthy(plan):
    return not (plan.faults or plan.outages)


def subtle(plan):
    return plan.subtle


def nothing(*_, **__):
    return iter(())


@breaks("cooked", has("heater_stuck"))
def no_over_temperature(patch):
    patch(interlocks.Interlocks, "_too_hot", nothing)
    patch(hot_units.HotUnits, "check", nothing)


@breaks("record", has("crash"))
def told_before_the_commit(patch):
    add = recorder.Recorder.add

    def add_lazily(self, *rows):
        add(self, *rows)
        if self.added > 4:  # the run itself is on disk
            self.saved = self.added
            self._urgent = asyncio.Event()
            self.flush_s = 1e4

    patch(recorder.Recorder, "add", add_lazily)


@breaks("record", has("crash"), has("unit_dies"))
def failures_forgotten_in_a_restart(patch):
    def forgetful(scan_loop, saved, clock):
        saved.state.judge.verdicts.failed[:] = False
        return resume.recover_run(scan_loop, saved, clock)

    patch("chamberd.daemon.chambers.recover_run", forgetful)


@breaks("credit", has("crash"))
def outages_credited(patch):
    def credit_it(self, outage_s, **_):
        self.state.credit.covered_h[0] += (outage_s or 0) / 3600

    patch(run.Run, "note_outage", credit_it)


@breaks("blame", has("fixture_dead", "connector_open"))
def no_shared_fault_rule(patch):
    patch(neighbours.Neighbours, "crowd", lambda self, bad, units: np.zeros_like(units))


@breaks("stress", has("trip", "stuck_off", on="loads"))
def power_not_read_back(patch):
    read = power.read_power

    def trusting(wiring, *readings):
        found = read(wiring, *readings)
        return replace(found, powered=found.switches.on[wiring.switch_of], since_s=np.full(8, -np.inf))

    patch(power, "read_power", trusting)
    patch(outputs.OutputFaults, "_sources", nothing)
    patch(loads, "DRAWING", -1)


@breaks("blame, yield", has("heater_stuck"))
def judged_in_a_runaway_chamber(patch):
    patch("chamberd.engine.sequence.course.Course.fair_c", (-np.inf, np.inf))


@breaks("stress")
def soak_not_guaranteed(patch):
    patch(band, "shortfall", lambda *_: None)


@breaks("progress, outputs", has("unplugged"))
def no_reconnecting(patch):
    patch(instrument, "FIRST_BACK_OFF_S", 1e9)
    patch(instrument, "LONGEST_BACK_OFF_S", 1e9)
    patch(rig.Rig, "make_safe", lambda self: asyncio.ensure_future(asyncio.sleep(0, [])))


@breaks("outputs", has("busy", "drops_commands"))
def commands_not_repeated(patch):
    patch(commands, "SOONEST_REPEAT_S", 1e9)
    patch(commands, "LATEST_REPEAT_S", 1e9)


@breaks("false alarm", healthy, has("late_commands", "late_readback"))
def no_patience(patch):
    patch(commands, "PATIENCE_S", 0)
    patch(commands, "LEAST_TRIES", 0)


@breaks("false alarm, progress", healthy, has("closes_idle", on="psu"))
def no_second_try(patch):
    def give_up(self, error):
        raise error

    patch(instrument.Instrument, "_stumble", give_up)


@breaks("exit", has("stop"), has("unplugged", "silent", "busy", "hangs_up", "late_commands"))
def safe_state_not_read_back(patch):
    patch(rig.Rig, "unsafe", lambda self: [])
    patch(instrument, "SAFE_WITHIN_S", 0.01)
    patch(instrument, "SAFE_WITHIN_EXCHANGES", 0)


@breaks("outputs", has("panel_voltage"))
def settings_not_read_back(patch):
    async def unread(self):
        pass

    patch(supplies_and_loads.SourceInstrument, "_compare_settings", unread)


@breaks("credit, stress", has("sensor_frozen", on="air"), subtle)
def stuck_air_sensors_believed(patch):
    patch(temperatures.StuckSensors, "find", lambda self, values_c, *_: np.zeros(len(values_c), bool))


@breaks("false alarm", healthy, has("sensor_reads"))
def jumps_believed(patch):
    patch(temperatures, "JUMP_DOUBTED_S", 0)


@breaks("silence", has("sensor_flickers"), subtle)
def recurring_causes_ignored(patch):
    patch(alarms.Alarms, "_keeps_coming", lambda *_: False)


@breaks("silence", has("loses_replies"), subtle)
def lossy_links_ignored(patch):
    patch(habits, "LOSSY_WITHIN_S", 0)
    patch(habits, "LOSSY_WITHIN_POLLS", 0)


@breaks("escape", has("sensor_frozen", on="adc"), subtle)
def channels_not_shown_alive(patch):
    patch(channels, "FALLEN", 1e9)


@breaks("stress", has("load_open", "load_fades"))
def loads_not_measured(patch):
    patch(loads, "DRAWING", -1)


@breaks("escape", has("unit_hiccups"), lambda plan: plan.confirm > 1)
def dropouts_not_capped(patch):
    patch(dropouts.Dropouts, "count_own", lambda *_: None)


@breaks("escape", has("bake"), has("unit_dies"))
def no_final_check(patch):
    note = proof.Proof.note_stress
    patch(
        proof.Proof, "note_stress", lambda self, units, now_s, baking: note(self, units & ~baking, now_s, baking=False)
    )


@breaks("short", has("unit_shorts"))
def no_search_for_shorts(patch):
    patch(shorts.Shorts, "_suspect", lambda *_: np.zeros(3, bool))


@breaks("clock", has("load_open", "load_fades"), has("switches"))
def stopped_clocks_ignored(patch):
    patch(stopped_clocks.StoppedClocks, "scan", lambda self, scene, searched: np.zeros(8, bool))


@breaks("escape", has("unit_starts_slowly", on="A1-"), has("switches"))
def slow_starts_forgiven(patch):
    patch(blame.Blame, "_put_in_doubt", lambda *_: None)
    patch(dropouts.Dropouts, "count_shared", lambda *_: None)


@breaks("blame", has("door"), has("unit_pulled"))
def open_doors_forgotten(patch):
    patch(proof.Proof, "note_handling", lambda *_: None)


@breaks("blame", has("seats"), has("unit_pulled"))
def empty_slots_judged(patch):
    read = power.read_power

    def seated(wiring, readings, *rest):
        values = readings.values.copy()
        values[wiring.present] = 1
        return read(wiring, readings._replace(values=values), *rest)

    patch(power, "read_power", seated)
    patch(judge.blame.Excursions, "_with_power", lambda self, *_: [replace(e, power_confirmed=True) for e in self.open])


@breaks("progress, yield", has("unit_overheats"), has("switches"))
def hot_units_not_isolated(patch):
    patch(hot_units, "MOST_AT_ONCE", 0)


@breaks("pattern", has("air_sags"), has("switches"), lambda plan: "on = " in plan.profile)
def on_phases_wait_for_the_band(patch):
    patch(unit_clocks.UnitClocks, "end_long_phases", lambda *_: None)


@breaks("escape", has("unit_stops_when_warm", "unit_shorts_when_warm"))
def power_cycles_cure(patch):
    patch(probation.Probation, "start", lambda *_: None)


@breaks("escape, yield", has("unit_shorts"), subtle)
def brief_shorts_ignored(patch):
    patch(blinks.Blinks, "ended", nothing)


@breaks("yield", has("unit_draws_more"))
def greedy_units_not_compared(patch):
    patch(short_search, "GREEDY", np.inf)


@breaks("blame", has("load_overdraws"))
def loads_that_overdraw_ignored(patch):
    patch(loads, "EXCESS", np.inf)


@breaks("order", has("rails"), healthy)
def rails_in_any_order(patch):
    patch(rails.Rails, "_too_early", lambda self, desired, *_: np.zeros_like(desired))


@breaks("order", has("rails"), healthy)
def rails_off_without_their_delay(patch):
    patch(rails.Rails, "_awaits_a_later_one", lambda self, desired, _: np.zeros_like(desired))


@breaks("escape", has("counter_stops"))
def heartbeats_not_watched(patch):
    patch(heartbeats.Heartbeats, "_follow", lambda *_: None)


@breaks("credit", has("psu-rack"))
def hours_pass_to_the_next_unit(patch):
    patch(credit.Credit, "renew", lambda *_: None)


@breaks("false alarm", has("psu-rack"), healthy)
def limits_of_a_step_ignored(patch):
    follow = limits.Limits._follow
    patch(limits.Limits, "_follow", lambda self, settings: self._settings or follow(self, settings))
