"""Whether a person may open a chamber and handle its units. Only evidence makes the answer yes."""

import math
from dataclasses import dataclass

from chamberd.daemon.status.view import ChamberView
from chamberd.engine.outcomes import Status

WARMEST_C = 45.0
COLDEST_C = 10.0
SPREAD_K = 5.0
"""A sensor may settle this far from the setpoint, so a setpoint that is nearer to a limit promises nothing."""

_AT = "It is at {temperature_c:.1f} °C"
_REASONS = {
    "smoke": "There is a smoke alarm.",
    "running": "A run is under way.",
    "no_reading": "There is no temperature reading.",
    "powered": "Unit power is on, or is not confirmed to be off.",
    "cooling": "It is still at {temperature_c:.1f} °C. Wait for {limit_c:g} °C or less.",
    "warming": "It is still at {temperature_c:.1f} °C. Wait for {limit_c:g} °C or more.",
    "kept_hot": _AT + ", and is being kept hot, with a setpoint of {setpoint_c:g} °C. To cool it, press {button}.",
    "kept_cold": _AT + ", and is being kept cold, with a setpoint of {setpoint_c:g} °C. To warm it, press {button}.",
    "kept_safe": _AT
    + ". The site's safe temperature is {safe_c:g} °C, so it may never be fit to open. Ask an engineer.",
    "uncontrolled": _AT + ", and chamberd does not control the temperature here. Change it at its own controls.",
    "not_following": _AT
    + ", and is not known to be heading for a temperature that is fit to open. Check the controller.",
    "fit": "The warmest sensor reads {temperature_c:.1f} °C, and unit power is off.",
}
_BUTTONS = {"stop": "Stop to safe", "cool": "Pause and cool", "end_manual": "End manual mode"}
_OUT_OF_CONTROL = {"not_cooling", "not_heating", "heater_stuck", "setpoint_refused", "cool_down_slow"}


@dataclass(frozen=True)
class Opening:
    """`kind` and the other keys are what `reason` is made from, for a client that has its own words."""

    allowed: bool
    reason: str
    kind: str
    temperature_c: float | None = None
    limit_c: float | None = None
    setpoint_c: float | None = None
    safe_c: float | None = None
    button: str | None = None


def _because(kind: str, button: str | None = None, **figures: float | None) -> Opening:
    reason = _REASONS[kind].format(button=button and _BUTTONS[button], **figures)
    return Opening(kind == "fit", reason, kind, button=button, **figures)


def judge_opening(view: ChamberView) -> Opening:
    climate, state = view.climate, view.run.state if view.run else None
    if any(alarm.kind == "smoke" for alarm in view.alarms):
        return _because("smoke")
    if state and state.status is Status.RUNNING and not state.sequence.tasks.is_asking(state.units.in_test):
        return _because("running")
    if climate is None or view.readings is None or math.isnan(climate.chamber_c + climate.hottest_c):
        return _because("no_reading")
    if not view.all_off:
        return _because("powered")
    own_c = [] if climate.own_c is None else climate.own_c.tolist()
    known_c = [each for each in (climate.chamber_c, *climate.air_c, *climate.product_c, *own_c) if each == each]
    known = view.wiring.chamber.controller and view.readings.good[view.wiring.setpoint]
    setpoint_c = round(float(view.readings.values[view.wiring.setpoint]), 1) if known else None
    if max(known_c) > WARMEST_C:
        return _advise(view, float(max(known_c)), setpoint_c)
    if min(known_c) < COLDEST_C:
        return _advise(view, float(min(known_c)), setpoint_c)
    if setpoint_c is not None and not COLDEST_C <= setpoint_c <= WARMEST_C:
        return _advise(view, float(climate.chamber_c), setpoint_c)
    return _because("fit", temperature_c=float(max(known_c)))


def _arrives(now_c: float, setpoint_c: float) -> bool:
    """Whether a chamber that goes to this setpoint becomes fit to open, and stays so."""
    return COLDEST_C + SPREAD_K * (now_c < COLDEST_C) <= setpoint_c <= WARMEST_C - SPREAD_K * (now_c > WARMEST_C)


def _advise(view: ChamberView, now_c: float, setpoint_c: float | None) -> Opening:
    """What to do about a chamber that is, or is going to be, too hot or too cold."""
    chamber = view.wiring.chamber
    if chamber.controller is None:
        return _because("uncontrolled", temperature_c=now_c)
    if setpoint_c is None or any(alarm.kind in _OUT_OF_CONTROL for alarm in view.alarms):
        return _because("not_following", temperature_c=now_c)
    if _arrives(now_c, setpoint_c):
        kind, limit_c = ("cooling", WARMEST_C) if now_c > WARMEST_C else ("warming", COLDEST_C)
        return _because(kind, temperature_c=now_c, limit_c=limit_c)
    if not _arrives(now_c, chamber.safe_temperature_c):
        return _because("kept_safe", temperature_c=now_c, safe_c=chamber.safe_temperature_c)
    kind = "kept_hot" if setpoint_c > chamber.safe_temperature_c else "kept_cold"
    return _because(kind, _way_to_the_safe_temperature(view), temperature_c=now_c, setpoint_c=setpoint_c)


def _way_to_the_safe_temperature(view: ChamberView) -> str:
    if view.run and view.run.state.status.active and not view.run.state.is_cooling:
        return "cool"
    return "end_manual" if view.manual else "stop"
