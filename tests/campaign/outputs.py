"""The promise that an instrument which can be reached does what the engine wants, and that "safe" is true."""

import numpy as np

from tests.campaign.promises import require

REACHED_WITHIN_S = 15.0
"""And a scan, in which a change at a front panel is first seen."""


class Outputs:
    def __init__(self, plan, bench):
        self._plan, self._bench = plan, bench
        self._wrong_since_s = {}
        self.power_cuts = []

    def _wrong(self, wanted):
        """A supply or a load that has gone off is no error: it must not come on unasked."""
        cores, thermal = self._bench.twin.cores, self._bench.plant.thermal
        psu, loads, relays = cores["psu"], cores["loads"], cores["relays"]
        wrong = {("psu", index) for index in np.flatnonzero(psu.delivering & ~wanted.supplies)}
        for index, rail in enumerate(wanted.supply_settings or ()):
            if psu.delivering[index] and abs(psu.levels["V"][index] - rail.voltage_v) > 0.1:
                wrong.add(("psu", "volts", rail.voltage_v))
        if "loads" in self._plan.has:
            wrong |= {("loads", index) for index in np.flatnonzero(loads.delivering & ~wanted.loads)}
        if "switches" in self._plan.has:
            wrong |= {("relays", index, relays.on[index]) for index in np.flatnonzero(relays.on[:8] != wanted.switches)}
        if abs(thermal.setpoint_c - wanted.setpoint_c) > 0.11:
            wrong.add(("controller", wanted.setpoint_c))
        return wrong

    def _is_reachable(self, name, now_s):
        faults = [each for each in self._plan.faults if each.instrument == name]
        cut = any(from_s <= now_s <= to_s for from_s, to_s in self.power_cuts)
        return not (cut or any(each.lasts_within(now_s - self._plan.scan_s, now_s) for each in faults))

    def check(self, now_s):
        wrong = self._wrong(self._bench.daemon.scan_loops["oven"].rig.applied)
        since_s = {key: self._wrong_since_s.get(key, now_s) for key in wrong if self._is_reachable(key[0], now_s)}
        self._wrong_since_s = since_s
        late = [key for key, at_s in since_s.items() if now_s - at_s > REACHED_WITHIN_S + self._plan.scan_s]
        require(not late, "outputs", f"{late} at {now_s:.0f} s")

    def forget(self):
        self._wrong_since_s = {}

    def check_exit(self, now_s):
        """A process exits with status 0 exactly if nothing is unconfirmed. Someone may act a moment after that."""
        scan_loop = self._bench.daemon.scan_loops["oven"]
        meddled = any(
            each.kind.startswith(("panel_", "stuck_on", "settings_")) and each.lasts_within(now_s - 20, now_s)
            for each in self._plan.faults
        )
        if not (scan_loop.unconfirmed or meddled):
            wrong = self._wrong(scan_loop.wiring.safe_commands())
            require(not wrong, "exit", f"confirmed as safe at {now_s:.0f} s, but {wrong}")
