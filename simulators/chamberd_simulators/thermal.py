"""A chamber's air: one thermal mass, a heater and cooler of limited power, and a PI controller with lag."""

import math

from chamberd_simulators.settings import Simulation

LOSS_TIME_S = 4 * 3600.0
HEATER_LAG_S = 8.0
SENSOR_LAG_S = 5.0
RESPONSE_S = 35.0
INTEGRAL_TIME_S = 140.0
MOST_INTEGRAL_K_S = 0.022  # against wind-up during a ramp
DRAUGHT_S = 0.7
LONGEST_STEP_S = 2.5
ROOM_HUMIDITY_PCT = 40.0
HUMIDIFIER_LAG_S = 40.0
LEAK_TIME_S = 3 * 3600.0


def saturation(temperature_c: float) -> float:
    """Water's vapour pressure in hPa, by Buck's equation."""
    return 6.1121 * math.exp((18.678 - temperature_c / 234.5) * temperature_c / (257.14 + temperature_c))


class Thermal:
    def __init__(self, settings: Simulation, slots: int) -> None:
        self._settings = settings
        self.capacity_j_k = 20_000.0 + 1_500.0 * slots
        self.air_c = self.product_c = self.sensed_c = self.setpoint_c = settings.room_c
        self.running = True
        self.vapour = self._room_vapour = ROOM_HUMIDITY_PCT / 100 * saturation(settings.room_c)
        self.humidity_setpoint_pct: float | None = None
        self.forced_k_s: float | None = None
        """What a dead or stuck heater does, whatever the controller asks."""
        self.held_c: float | None = None
        """Where a draught keeps the air, whatever the heater does."""
        self._drive_k_s = self._integral_k_s = 0.0

    def advance(self, seconds: float, unit_heat_w: float, bias_k: float) -> None:
        """`bias_k` is the error of the control sensor: the controller believes it."""
        settings = self._settings
        steps = math.ceil(seconds / LONGEST_STEP_S)
        step_s = seconds / steps
        reachable_c, before_c = max(settings.coldest_c, min(settings.hottest_c, self.setpoint_c)), self.air_c
        for _ in range(steps):
            error_k = reachable_c - (self.sensed_c + bias_k)
            asked_k_s = error_k / RESPONSE_S + self._integral_k_s
            allowed_k_s = max(-settings.cooling_k_s, min(settings.heating_k_s, asked_k_s)) if self.running else 0.0
            if allowed_k_s == asked_k_s:
                self._integral_k_s += error_k / RESPONSE_S / INTEGRAL_TIME_S * step_s
                self._integral_k_s = max(-MOST_INTEGRAL_K_S, min(MOST_INTEGRAL_K_S, self._integral_k_s))
            if self.forced_k_s is not None:
                allowed_k_s = self.forced_k_s
            self._drive_k_s += (allowed_k_s - self._drive_k_s) * step_s / HEATER_LAG_S
            loss_k_s = (self.air_c - settings.room_c) / LOSS_TIME_S
            if self.held_c is None:
                self.air_c += (self._drive_k_s + unit_heat_w / self.capacity_j_k - loss_k_s) * step_s
            else:
                self.air_c += (self.held_c - self.air_c) * -math.expm1(-step_s / DRAUGHT_S)
            self.sensed_c += (self.air_c - self.sensed_c) * step_s / SENSOR_LAG_S
        lag_s, target_pct, saturated = settings.product_lag_s, self.humidity_setpoint_pct, saturation(self.air_c)
        lagged_c = self.product_c + ((before_c + self.air_c) / 2 - self.product_c) * -math.expm1(
            -seconds / (lag_s or 1)
        )
        self.product_c = lagged_c if lag_s else self.air_c
        wanted = self._room_vapour if target_pct is None else saturated * target_pct / 100
        pace = -math.expm1(-seconds / (LEAK_TIME_S if target_pct is None else HUMIDIFIER_LAG_S))
        self.vapour = min(self.vapour + (wanted - self.vapour) * pace, saturated)

    @property
    def humidity_pct(self) -> float:
        return 100 * self.vapour / saturation(self.air_c)

    @property
    def gradient_k(self) -> float:
        """How much warmer the top shelf is than the bottom one, where the control sensor sits."""
        return self._settings.gradient_k * min(abs(self.air_c - self._settings.room_c) / 40, 1.0)
