"""Equivalent hours integrated from the simulator's truth, with none of chamberd's maths."""

import csv
import math

import numpy as np

from tests.sites import ROOT

K_EV = 8.617333262e-5


def arrhenius(ea_ev, use_c, test_c):
    return math.exp(ea_ev / K_EV * (1 / (use_c + 273.15) - 1 / (test_c + 273.15)))


def one_part(air_c):
    """The model of `tests.sites.profile`."""
    return arrhenius(0.6, 35.0, air_c + 10.0)


def supply_factor():
    """The weighted factor of the 135 W supply: measured at 25 °C, used at 35 °C."""
    with (ROOT / "profiles" / "psu_135w_parts.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["ea_ev"]]
    ea_ev, body_c, rate = (
        np.array([float(row[key]) for row in rows]) for key in ("ea_ev", "temperature_c", "failure_rate")
    )
    rise_k = body_c - 25.0

    def factor(air_c):
        each = np.exp(ea_ev / K_EV * (1 / (35.0 + rise_k + 273.15) - 1 / (air_c + rise_k + 273.15)))
        return float((each * rate).sum() / rate.sum())

    return factor


class Integral:
    """Follows a plant. The bottom shelf is the coldest, and has the air sensor that counts."""

    def __init__(self, plant, factor=one_part):
        self.hours = np.zeros(len(plant.powered))
        self._factor = factor
        self._before_c = plant.thermal.air_c
        plant.observers.append(self._add)

    def _add(self, plant, seconds):
        air_c = plant.thermal.air_c
        self.hours += plant.powered * self._factor((air_c + self._before_c) / 2) * seconds / 3600
        self._before_c = air_c
