"""Goes through the patterns: switch, wait until the outputs read so, read the channels, and ask again if need be."""

from dataclasses import dataclass

import numpy as np

from chamberd.commissioning.findings import Fault, Findings
from chamberd.commissioning.levels import MOST_FALLS, READINGS, LevelReader, Levels
from chamberd.commissioning.patterns import Kind, first_patterns, next_pattern
from chamberd.commissioning.plan import Plan
from chamberd.config.site.chamber import Bank
from chamberd.engine.feedback import Wanted
from chamberd.engine.sense import Sensed
from chamberd.engine.signals import PATIENCE_S, Outcome, Readings
from chamberd.engine.wiring import power_up_s
from chamberd.hardware.readings import Flags, Floats

MOST_FURTHER_PATTERNS = 40
SPARE_S = 10 * PATIENCE_S


@dataclass(frozen=True)
class Result:
    patterns: int
    channels_checked: int
    faults: list[Fault]
    notes: list[str]


def _shares_all_rails(bank: Bank) -> bool:
    return bool(bank.switch) and all(len(channels) < len(bank.slots) for channels in bank.all_rails.values())


class Procedure:
    """It says which slots should be `on`, and which should be `fed`: their supply is on although their switch is open.

    Only then does a welded relay show.
    """

    def __init__(self, plan: Plan, steps: Floats, pace_s: float) -> None:
        """`steps` is one count of each watched channel, and `pace_s` the longest time between two readings."""
        wiring, profile = plan.wiring, plan.profile
        self._plan, self._steps, self._reader = plan, steps, LevelReader(plan)
        self.patterns = first_patterns(len(plan.groups))
        self.seen: list[Levels] = []
        self.result: Result | None = None
        self._most = len(self.patterns) + MOST_FURTHER_PATTERNS
        self._behind_switches = plan.loaded & wiring.has_rails & wiring.where(_shares_all_rails)
        has_order = any(rail.after for rail in profile.setup.rails.values())
        self._ordered = plan.loaded & wiring.where(lambda bank: has_order and bank.switch and bank.shares_a_rail)
        # Shared rails keep their order only from all off, and a unit may report only once, as it starts.
        self._rests = bool(self._ordered.any()) or self._reader.listens
        turns_s = max(
            len(bank.slots) / bank.stagger.units * (bank.stagger.every_s + 2 * pace_s) for bank, _ in wiring.banks
        )
        reading_s = self._reader.longest_s + (MOST_FALLS + 1) * (READINGS + 2) * pace_s
        self.longest_s = SPARE_S + turns_s + 2 * power_up_s(wiring, profile) + reading_s
        self._never_closes = self._never_opens = wiring.nobody
        self._findings: Findings | None = None
        self._rest(None)

    def _rest(self, now_s: float | None) -> None:
        self.on = self.fed = self._plan.wiring.nobody
        self._resting, self.since_s = True, now_s
        self._ready_s: float | None = None

    def _switch(self, now_s: float) -> None:
        wiring = self._plan.wiring
        self.on = self._plan.slots_of(self.patterns[len(self.seen)])
        self.fed = self._behind_switches & ~(self._ordered & np.isin(wiring.bank_of, wiring.bank_of[self.on]))
        self._resting, self.since_s, self._ready_s = False, now_s, None

    def note_stuck_switches(self, sensed: Sensed, wanted: Wanted) -> None:
        states = sensed.power.switches
        closed = (states.on & (states.outcome != Outcome.OBEYED))[self._plan.wiring.switch_of]
        self._never_closes, self._never_opens = self._never_closes | wanted.stuck_open, self._never_opens | closed

    def scan(self, readings: Readings, sensed: Sensed, wanted: Wanted) -> None:
        now_s = sensed.readings.finished_s
        self.since_s = now_s if self.since_s is None else self.since_s
        astray = self._astray(sensed, wanted)
        if (astray & (sensed.power.known | (self._ready_s is None))).any():  # one lost reply changes nothing
            self._ready_s = None
            return
        if self._ready_s is None:
            self._ready_s = now_s
            self._reader.begin(self.on, self.since_s, now_s)
        if not self._resting:
            if levels := self._reader.read(readings, now_s):
                self._go_on(levels, now_s)
        elif self._findings:
            self.result = self._conclude(self._findings)
        elif now_s - self._ready_s >= self._plan.profile.detection.fall_within_s * self._reader.listens:
            self._switch(now_s)

    def _astray(self, sensed: Sensed, wanted: Wanted) -> Flags:
        """The slots whose outputs do not yet read as they should."""
        power, supplies = sensed.power, self._plan.wiring.supplies
        dark = self.on & ~(power.powered & wanted.on) & ~self._never_closes
        live = self._plan.loaded & ~self.on & ~(power.unpowered | self._never_opens)
        unfed = self.fed & ~supplies.all_of(power.supplies.on & ~power.sagging)
        going_down = self._resting & supplies.any_of(~(power.supplies.off | supplies.absent)) & self._plan.loaded
        return np.asarray(dark | live | unfed | going_down)

    def _go_on(self, levels: Levels, now_s: float) -> None:
        self.seen.append(levels)
        if len(self.seen) == len(self.patterns):
            findings = Findings(self._plan, self.patterns, self.seen, self._steps)
            further = next_pattern(findings.answers.values(), len(self._plan.groups))
            if further is None or len(self.patterns) == self._most:
                self._findings = findings
            else:
                self.patterns = np.vstack([self.patterns, further])
        if self._findings or self._rests:
            self._rest(now_s)
        else:
            self._switch(now_s)

    def _conclude(self, findings: Findings) -> Result:
        wiring, faults = self._plan.wiring, findings.faults()
        for slots, kind, state in ((self._never_closes, Kind.DEAD, "open"), (self._never_opens, Kind.STUCK, "closed")):
            for slot in np.flatnonzero(slots).tolist():
                relay = str(wiring.switches.channels[wiring.switch_of[slot]])
                faults.append(Fault(wiring.slots[slot], kind, None, relay, (), f"Its relay ({relay}) stays {state}."))
        faults.sort(key=lambda fault: wiring.slots.index(fault.slot))
        return Result(len(self.seen), findings.checked, faults, [*self._plan.notes, *findings.notes()])
