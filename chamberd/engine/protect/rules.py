"""Each kind of alarm: what it does, and how long its cause must last."""

from dataclasses import dataclass
from enum import IntEnum

from chamberd.engine.signals import PATIENCE_S


class Action(IntEnum):
    ALARM = 0  # the run goes on, without the units affected
    HOLD = 1  # the safe state, until the cause has gone
    TRIP = 2  # the safe state, until a person clears the alarm


SEVERITIES = {Action.ALARM: "warning", Action.HOLD: "serious", Action.TRIP: "critical"}


@dataclass(frozen=True)
class Rule:
    """A cause must be seen in `scans` scans in a row, and for `lasting_s`, before it is an alarm."""

    action: Action
    scans: int = 3
    lasting_s: float = 0.0
    latches: bool = False
    recurs: bool = False
    """Whether a cause that is always too brief, but keeps coming back, is an alarm too."""
    blocks: bool = True
    """Whether the equipment cannot stress the alarm's slots. If not, `judge` decides about their power."""
    of_a_run: bool = False
    """Whether it speaks of one run's units or settings, and so says nothing about the next run."""


RULES = {
    "emergency_stop": Rule(Action.TRIP, scans=1),
    "smoke": Rule(Action.TRIP, scans=1),
    "stop_requested": Rule(Action.TRIP, scans=1),
    "internal_error": Rule(Action.TRIP, scans=1),
    "door_open": Rule(Action.HOLD, scans=1),
    "over_temperature": Rule(Action.TRIP, scans=2, recurs=True),
    "unit_over_temperature": Rule(Action.TRIP, scans=2, recurs=True),
    "unit_too_hot": Rule(Action.ALARM, scans=2, recurs=True, of_a_run=True),
    "under_temperature": Rule(Action.TRIP, recurs=True),
    "unit_under_temperature": Rule(Action.TRIP, recurs=True),
    "not_heating": Rule(Action.TRIP, scans=1),
    "not_cooling": Rule(Action.TRIP, scans=1),
    "sensors_disagree": Rule(Action.TRIP, scans=1),
    "setpoint_refused": Rule(Action.TRIP),
    "event_stuck": Rule(Action.TRIP, lasting_s=PATIENCE_S),
    "heater_stuck": Rule(Action.TRIP),
    "step_overdue": Rule(Action.TRIP, scans=1, of_a_run=True),
    "over_voltage": Rule(Action.TRIP, scans=2, recurs=True, of_a_run=True),
    "over_current": Rule(Action.TRIP, scans=2, recurs=True, of_a_run=True),
    "supply_stuck_on": Rule(Action.TRIP),
    "supply_tripped": Rule(Action.ALARM, scans=2, latches=True, of_a_run=True),
    "load_tripped": Rule(Action.ALARM, scans=2, latches=True, of_a_run=True),
    "setting_refused": Rule(Action.ALARM, scans=2, latches=True, of_a_run=True),
    "stress_incomplete": Rule(Action.ALARM, scans=1, latches=True, of_a_run=True),
    "calibration_due": Rule(Action.ALARM, scans=1, latches=True, of_a_run=True),
    "lot_fallout": Rule(Action.ALARM, scans=1, latches=True, of_a_run=True),
    "condensation": Rule(Action.ALARM, scans=2, of_a_run=True),
    "cool_down_slow": Rule(Action.ALARM, scans=1, latches=True, of_a_run=True),
    "test_error": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "shared_fault": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "channel_frozen": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "load_idle": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "supply_low": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "supply_overloaded": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "time_not_counting": Rule(Action.ALARM, scans=1, blocks=False, of_a_run=True),
    "chamber_alarm": Rule(Action.ALARM, scans=2),
    "load_stuck_on": Rule(Action.ALARM),
    "switch_stuck": Rule(Action.ALARM),
    "slot_empty": Rule(Action.ALARM, of_a_run=True),
    "link_lost": Rule(Action.ALARM, lasting_s=5.0),
    "link_lossy": Rule(Action.ALARM, scans=1),
    "settings_unsteady": Rule(Action.ALARM, scans=1),
    "safe_state_unconfirmed": Rule(Action.ALARM, scans=1),
    "sensor_lost": Rule(Action.ALARM, lasting_s=5.0, recurs=True),
    "start_held": Rule(Action.ALARM, scans=1, of_a_run=True),
    "disk_low": Rule(Action.ALARM, scans=1),
    "record_failed": Rule(Action.ALARM, scans=1),
}


@dataclass(frozen=True)
class Condition:
    """Something wrong in this scan. Conditions with the same `cause` make one alarm."""

    cause: str
    kind: str
    message: str
    slots: tuple[str, ...] = ()
    """The units that cannot be given their stress."""
    cuts_power: bool = False
    action: Action | None = None
    read_s: float | None = None
    """When its evidence was read. One reading counts once, for however many scans it stands."""

    @property
    def consequence(self) -> Action:
        return RULES[self.kind].action if self.action is None else self.action
