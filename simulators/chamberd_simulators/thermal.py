"""A chamber's air: one thermal mass, a heater and cooler of limited power, and a PI controller with lag."""

import math
from collections.abc import Callable

from chamberd_simulators.settings import Simulation

LOSS_TIME_S = 4 * 3600.0
HEATER_LAG_S = 8.0
SENSOR_LAG_S = 5.0
RESPONSE_S = 35.0
INTEGRAL_TIME_S = 140.0
MOST_INTEGRAL_K_S = 0.022  # against wind-up during a ramp
FAST_K_S = 2.0
TUNED_FOR_K_S = 0.25
DRAUGHT_S = 0.7
LONGEST_STEP_S = 2.5
ROOM_HUMIDITY_PCT = 40.0
HUMIDIFIER_LAG_S = 40.0
LEAK_TIME_S = 3 * 3600.0


def saturation(temperature_c: float) -> float:
    """Water's vapour pressure in hPa, by Buck's equation."""
    return 6.1121 * math.exp((18.678 - temperature_c / 234.5) * temperature_c / (257.14 + temperature_c))


def _time_scale(settings: Simulation) -> float:
    """What all times of the control loop are multiplied by. A very fast chamber is an ordinary one, sped up."""
    if settings.response_s:
        return settings.response_s / RESPONSE_S
    fastest_k_s = max(settings.heating_k_s, settings.cooling_k_s)
    return TUNED_FOR_K_S / fastest_k_s if fastest_k_s > FAST_K_S else 1.0


class Thermal:
    def __init__(self, settings: Simulation, slots: int, start_c: float | None = None) -> None:
        self._settings, self._scale = settings, _time_scale(settings)
        self._loss_time_s = settings.loss_time_s or LOSS_TIME_S
        self._step_s = min(LONGEST_STEP_S * self._scale, self._loss_time_s / 4, (settings.door_leak_s or math.inf) / 4)
        self.capacity_j_k = 20_000.0 + 1_500.0 * slots
        start_c = settings.room_c if start_c is None else start_c
        self.air_c = self.product_c = self.sensed_c = self.setpoint_c = self._sheathed_c = start_c
        self.running, self.door_open = True, False
        self.vapour = self._room_vapour = ROOM_HUMIDITY_PCT / 100 * saturation(settings.room_c)
        self.humidity_setpoint_pct: float | None = None
        self.bias_k: Callable[[], float] = lambda: 0.0
        """The error of the control sensor: the controller believes it."""
        self.forced_k_s: float | None = None
        """What a dead or stuck heater does, whatever the controller asks."""
        self.may_heat = True
        """False while the chamber's `heater` relay is open. It also cuts off a heater that is stuck on."""
        self.held_c: float | None = None
        """Where a draught keeps the air, whatever the heater does."""
        self._drive_k_s = (start_c - settings.room_c) / self._loss_time_s
        self._integral_k_s = 0.0 if settings.loss_time_s else self._drive_k_s

    def advance(self, seconds: float, unit_heat_w: float, elsewhere_c: tuple[float, float] | None = None) -> None:
        """`elsewhere_c` is the air around the units, before and after, while they are in another zone."""
        before_c = self.air_c
        self._control(seconds, unit_heat_w / self.capacity_j_k)
        before_c, after_c = elsewhere_c or (before_c, self.air_c)
        if lag_s := self._settings.product_lag_s:
            self.product_c += ((before_c + after_c) / 2 - self.product_c) * -math.expm1(-seconds / lag_s)
        else:
            self.product_c = after_c
        self._humidify(seconds)

    def _control(self, seconds: float, unit_heat_k_s: float) -> None:
        settings, scale, bias_k = self._settings, self._scale, self.bias_k()
        steps = math.ceil(seconds / self._step_s)
        step_s, response_s, most_k_s = seconds / steps, RESPONSE_S * scale, MOST_INTEGRAL_K_S / scale
        integral_time_s, heater_lag_s, sensor_lag_s = (
            INTEGRAL_TIME_S * scale,
            HEATER_LAG_S * scale,
            SENSOR_LAG_S * scale,
        )
        reachable_c = max(settings.coldest_c, min(settings.hottest_c, self.setpoint_c))
        # A stated loss or heat can be far more than the integral may make up for, so the loop is tuned to expect it.
        expected_k_s = (reachable_c - settings.room_c) / settings.loss_time_s if settings.loss_time_s else 0.0
        expected_k_s -= unit_heat_k_s if settings.unit_heat_k_s else 0.0
        lowest_k_s, highest_k_s = -settings.cooling_k_s, settings.heating_k_s if self.may_heat else 0.0
        door_leak_s = settings.door_leak_s if self.door_open else None
        sheath_pace = -math.expm1(-step_s / settings.air_lag_s) if settings.air_lag_s else 0.0
        for _ in range(steps):
            error_k = reachable_c - (self.sensed_c + bias_k)
            asked_k_s = error_k / response_s + self._integral_k_s + expected_k_s
            allowed_k_s = max(lowest_k_s, min(highest_k_s, asked_k_s)) if self.running else 0.0
            if allowed_k_s == asked_k_s:
                self._integral_k_s += error_k / response_s / integral_time_s * step_s
                self._integral_k_s = max(-most_k_s, min(most_k_s, self._integral_k_s))
            if self.forced_k_s is not None:
                allowed_k_s = self.forced_k_s if self.may_heat else 0.0
            self._drive_k_s += (allowed_k_s - self._drive_k_s) * step_s / heater_lag_s
            loss_k_s = (self.air_c - settings.room_c) / self._loss_time_s
            if door_leak_s:
                loss_k_s += (self.air_c - settings.room_c) / door_leak_s
            if self.held_c is None:
                self.air_c += (self._drive_k_s + unit_heat_k_s - loss_k_s) * step_s
            else:
                self.air_c += (self.held_c - self.air_c) * -math.expm1(-step_s / DRAUGHT_S)
            self.sensed_c += (self.air_c - self.sensed_c) * step_s / sensor_lag_s
            if sheath_pace:
                self._sheathed_c += (self.sensed_c - self._sheathed_c) * sheath_pace

    def _humidify(self, seconds: float) -> None:
        target_pct, saturated = self.humidity_setpoint_pct, saturation(self.air_c)
        wanted = self._room_vapour if target_pct is None else saturated * target_pct / 100
        pace = -math.expm1(-seconds / (LEAK_TIME_S if target_pct is None else HUMIDIFIER_LAG_S))
        self.vapour = min(self.vapour + (wanted - self.vapour) * pace, saturated)

    @property
    def air_sensor_c(self) -> float:
        return self._sheathed_c if self._settings.air_lag_s else self.air_c

    @property
    def humidity_pct(self) -> float:
        return 100 * self.vapour / saturation(self.air_c)

    @property
    def gradient_k(self) -> float:
        """How much warmer the top shelf is than the bottom one, where the control sensor sits."""
        return self._settings.gradient_k * min(abs(self.air_c - self._settings.room_c) / 40, 1.0)
