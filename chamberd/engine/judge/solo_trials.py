"""A whole bank is bad, and chamberd cannot read its supply. One shorted unit would do that, so each is tried alone."""

from dataclasses import dataclass, field

import numpy as np

from chamberd.engine.judge.doubts import Doubt, Doubts
from chamberd.engine.judge.neighbours import CROWD
from chamberd.engine.judge.scene import Scene
from chamberd.engine.judge.verdicts import Findings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


@dataclass
class Round:
    queue: list[int]
    good: list[int] = field(default_factory=list)
    bad: list[int] = field(default_factory=list)
    repeated: bool = False  # the bad ones are being tried a second time, after the good


class SoloTrials:
    def __init__(self, wiring: Wiring, doubts: Doubts, findings: Findings) -> None:
        self._wiring, self._doubts, self._findings = wiring, doubts, findings
        banks = enumerate(wiring.chamber.banks)
        unread = [index for index, bank in banks if bank.has_slot_switches and not bank.all_rails]
        self._banks = {index: wiring.bank_of == index for index in unread}
        self._rounds: dict[int, Round] = {}

    def scan(self, scene: Scene) -> tuple[Flags, Flags]:
        """Returns the units that must be off, and those among them that are tried now."""
        held, tried, rounds, self._rounds = self._wiring.nobody, self._wiring.nobody, self._rounds, {}
        for index, bank in self._banks.items() if self._doubts.cases else ():
            units = bank & self._findings.units.unfinished & ~scene.protection.blocked
            if units.sum() >= 2 and self._doubts.where(Doubt.TOGETHER)[units].all():
                self._doubts.rename(units, Doubt.WHOLE_BANK)
            if (units := units & self._doubts.where(Doubt.WHOLE_BANK)).any():
                held = held | bank
                if scene.running and (units & scene.demand.on).any() and self._doubts.are_due(units):
                    found = rounds.get(index)
                    this = found if found and units[found.queue].all() else Round(np.flatnonzero(units).tolist())
                    if self._advance(this, bank, units, scene):
                        self._rounds[index], tried = this, tried | self._wiring.only(this.queue[0])
        return held, tried

    def _advance(self, this: Round, bank: Flags, units: Flags, scene: Scene) -> bool:
        """Returns whether the round goes on."""
        slot, survey = this.queue[0], scene.survey
        alone = not (bank & ~scene.sensed.power.unpowered & ~self._wiring.only(slot)).any()
        if alone and scene.watched[slot] and (survey.sound[slot] or survey.bad[slot]):
            (this.bad if survey.bad[slot] else this.good).append(this.queue.pop(0))
        if not this.good and (len(this.bad) >= CROWD or not this.queue):
            for each in np.flatnonzero(units).tolist():
                self._doubts.pause(each, scene.demand.doubt_wait_s)
            return False
        if not (this.queue or this.repeated):
            this.queue, this.bad, this.repeated = this.bad, [], True
        if not this.queue:
            self._conclude(this, units)
        return bool(this.queue)

    def _conclude(self, this: Round, units: Flags) -> None:
        bad = self._wiring.among_indices(this.bad)
        if len(this.bad) >= CROWD:
            self._doubts.rename(bad, Doubt.TOGETHER)
        for slot in this.bad if len(this.bad) < CROWD else ():
            if failure := self._doubts.cases[slot].failure:
                message = (
                    f"{failure.channel} is out of limits when it is switched on alone, and its neighbours' are not."
                )
                self._findings.fail(slot, failure, message)
        self._doubts.settle(units & ~bad, explained=bool(this.bad))
