"""What holds the units' temperature: a chamber with one zone or two, or a room with a wall thermostat."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from chamberd.config.profile import Profile
from chamberd.config.site.chamber import Chamber
from chamberd_simulators.basket import Basket
from chamberd_simulators.cores import Core, OutputCore
from chamberd_simulators.settings import Simulation
from chamberd_simulators.thermal import Thermal

BELOW_MAXIMUM_K = 15.0


class Oven:
    def __init__(self, chamber: Chamber, cores: Mapping[str, Core], settings: Simulation) -> None:
        self._chamber, self._cores, self._settings = chamber, cores, settings
        self.thermal = Thermal(settings, len(chamber.slots))
        self.basket: Basket | None = None
        self.hot_zone: Thermal | None = None
        self._permit = None
        if heater := chamber.heater:
            relays = cast(OutputCore, cores[heater.instrument])
            self._permit, self.thermal.may_heat = (relays, relays.leads.plug(np.array([heater.number - 1]))), False

    def prepare(self, profile: Profile | None) -> None:
        self._fit_basket(profile)
        if self._chamber.controller is None:
            stated_c = self._settings.thermostat_c
            self.thermal.setpoint_c = self._thermostat_c(profile) if stated_c is None else stated_c

    def _thermostat_c(self, profile: Profile | None) -> float:
        """As an operator would set it: within the bands of all soaks, or else for the first."""
        if profile is None:
            safe_c, most_c = self._chamber.safe_temperature_c, self._chamber.max_temperature_c
            return max(most_c - BELOW_MAXIMUM_K, (safe_c + most_c) / 2)
        soaks = [(each.to_c, each.band) for each in profile.stages if each.to_c is not None and not each.second_zone]
        if not soaks:
            return self._settings.room_c
        low_c = max(at_c - band.below_k for at_c, band in soaks)
        high_c = min(at_c + band.above_k for at_c, band in soaks)
        return (low_c + high_c) / 2 if 0 < high_c - low_c < np.inf else soaks[0][0]

    def _fit_basket(self, profile: Profile | None) -> None:
        """Unless the settings describe a second zone, the chamber has the one that the profile expects."""
        name, zone_c = self._settings.basket, self._settings.hot_zone_c
        if name and self.basket:
            return
        if not name and (stages := [stage for stage in (profile.stages if profile else ()) if stage.second_zone]):
            name, zone_c = min(stages[0].events), stages[0].to_c or 0.0
        event = self._chamber.events.get(name or "")
        self.basket = Basket(self._cores[event.instrument], event.number - 1) if event else None
        self.hot_zone = Thermal(self._settings, len(self._chamber.slots), zone_c) if event else None

    def follow_relays(self) -> None:
        if self.basket:
            self.basket.follow()
        if self._permit:
            relays, channel = self._permit
            self.thermal.may_heat = bool((relays.on | relays.welded)[channel[0]])

    def advance(self, seconds: float, heat_w: float, *, door_open: bool) -> None:
        self.thermal.door_open = door_open
        if self.basket is None or self.hot_zone is None:
            self.thermal.advance(seconds, heat_w)
            return
        hot, before_c = self.basket.in_hot_zone, self.hot_zone.air_c
        self.hot_zone.advance(seconds, heat_w * hot)
        self.thermal.advance(seconds, heat_w * (not hot), (before_c, self.hot_zone.air_c) if hot else None)
