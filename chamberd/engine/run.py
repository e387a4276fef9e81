"""One run: its stages, and its life from the start to the end."""

from collections.abc import Mapping

from chamberd.config.profile import Profile
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.engine.credit import Credit
from chamberd.engine.events import EventLog, NotNowError
from chamberd.engine.feedback import Recap
from chamberd.engine.judge import Judge
from chamberd.engine.judge.results import Result, When, enter_results
from chamberd.engine.judge.verdicts import Circumstances, Findings
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.alarms import Alarm
from chamberd.engine.protect.rules import Action
from chamberd.engine.sense import Sensed
from chamberd.engine.sequence.batch import Batch
from chamberd.engine.sequence.rolling import Rolling
from chamberd.engine.sequence.sequencer import Sequencer
from chamberd.engine.state import RunState
from chamberd.engine.wiring import Wiring


class Run:
    def __init__(self, wiring: Wiring, profile: Profile, state: RunState, log: EventLog) -> None:
        self.profile, self.state, self._log = profile, state, log
        self.judge = Judge(wiring, profile, state.judge, log)
        self.credit = Credit(wiring, profile, state.credit, state.judge.verdicts)
        kind = Rolling if profile.rolling else Batch
        self.sequence: Sequencer = kind(wiring, profile, state.sequence, state.credit, self.judge.findings, log)

    @property
    def rolling(self) -> Rolling:
        if not isinstance(self.sequence, Rolling):
            raise NotNowError('the run is a batch, whose units start and end together; use mode = "rolling"')
        return self.sequence

    def renew(self, slot: int, *, loaded: bool) -> None:
        self.judge.renew(slot, loaded=loaded)
        self.credit.renew(slot)
        self.rolling.renew(slot)

    def recap(self) -> Recap:
        running = self.state.status is Status.RUNNING
        return Recap(running, self.judge.findings.units, self.credit.hours, self.sequence.demand)

    def note_time(self, sensed: Sensed) -> None:
        self.state.elapsed_s += (seconds := sensed.evidence.elapsed_s)
        if seconds != sensed.evidence.interval_s:
            message = f"No measuring cycle ran for {format_duration(seconds)}. That time does not count."
            self._log.add("scan_gap", message, seconds=seconds)
            self.sequence.note_gap(seconds, outage=False)

    def note_outage(self, outage_s: float | None, *, door_opened: bool) -> None:
        self.state.elapsed_s += outage_s or 0.0
        self.judge.note_outage(outage_s, door_opened=door_opened)
        self.sequence.note_gap(outage_s, outage=True)

    def follow(self, stop: Alarm | None, *, end_on_trip: bool) -> None:
        """Hold or end the run while an alarm asks for the safe state, and go on by itself after a hold."""
        state = self.state
        if stop and state.status.active:
            self.sequence.lose_setpoint()
            tripped = stop.action is Action.TRIP
            recorded = state.needs_person and state.reason == stop.message
            if tripped and end_on_trip:
                change_status(state, self._log, Status.FAULTED, stop.message)
            elif state.status is Status.RUNNING or (tripped and not recorded):
                state.needs_person |= tripped
                change_status(state, self._log, Status.HELD, stop.message)
        elif state.status is Status.HELD and not state.needs_person:
            change_status(state, self._log, Status.RUNNING, None)

    def hold(self, *, cool: bool) -> None:
        """A run that is paused at its temperature can still be told to cool."""
        if self.state.needs_person and (self.state.is_cooling or not cool):
            raise NotNowError("the run is already held")
        self.state.needs_person = True
        self.sequence.hold()
        if cool:
            self.sequence.lose_setpoint()
        change_status(self.state, self._log, Status.HELD, f"Paused by an operator{', to cool' * cool}.")

    def resume(self) -> None:
        self.state.needs_person = False
        self.sequence.course.deadlines.start_anew()
        change_status(self.state, self._log, Status.RUNNING, None)


def change_status(state: RunState, log: EventLog, status: Status, reason: str | None) -> None:
    state.status, state.reason = status, reason
    verb = "resumed" if status is Status.RUNNING else status
    log.add(f"run_{verb}", f"Run {verb}." + (f" {reason}" if reason else ""))


def wait_for_a_person(state: RunState) -> None:
    state.needs_person = True


def check_ready_for_results(serials: Mapping[int, str], state: RunState, profile: Profile) -> None:
    """Results of a test after the run need units that are done."""
    if not (state.status.ended or profile.rolling):
        raise NotNowError("the run has not ended; import the results after it has")
    if not state.status.ended and (busy := [each for slot, each in serials.items() if state.units.unfinished[slot]]):
        raise NotNowError(f"{listed(busy)}: still in test; import a unit's result after it is done")


def take_results(
    units: Mapping[int, tuple[str, str]],
    when: When,
    results: Mapping[int, Result],
    state: RunState,
    log: EventLog,
    profile: Profile,
) -> None:
    """Enter the results of a functional test for units that are in their slots, also after the run has ended."""
    findings = Findings({position: slot for position, (slot, _) in units.items()}, state.judge.verdicts, log)
    step = state.sequence.place.index + 1
    steps = (state.sequence.turns.index + 1).clip(max=profile.length) if profile.rolling else step
    at = Circumstances(state.credit.powered_s, state.credit.equivalent_h, steps)
    good = {slot: state.judge.sightings.last_good(slot) for slot in results if state.is_suspect(slot)}
    enter_results(findings, at, when, results, good)
