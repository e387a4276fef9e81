"""Acceleration factors: hours of use that one hour of test stands for. All arguments broadcast."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

BOLTZMANN_EV_K = 8.617333262e-5
ZERO_C_K = 273.15
WATER_VAPOUR_K = 5230.0
PECK_EXPONENT = 2.66
COFFIN_MANSON_EXPONENT = 2.0

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Solder:
    """The constants of the Norris-Landzberg model."""

    swing_exponent: float
    frequency_exponent: float
    activation_k: float


SOLDERS: Mapping[str, Solder] = MappingProxyType(
    {"snpb": Solder(1.9, 1 / 3, 1414.0), "sac": Solder(2.65, 0.136, 2185.0)}
)


@dataclass(frozen=True)
class EnergyRange:
    """Published activation energies. The lowest claims the least acceleration, so it is the cautious one."""

    lowest_ev: float
    highest_ev: float


ACTIVATION_ENERGIES: Mapping[str, EnergyRange] = MappingProxyType(
    {
        "oxide-defects": EnergyRange(0.3, 0.3),
        "silicon-defects": EnergyRange(0.3, 0.3),
        "electrolytic-corrosion": EnergyRange(0.3, 0.7),
        "assembly-defects": EnergyRange(0.5, 0.7),
        "surface-charge": EnergyRange(0.5, 1.0),
        "electromigration": EnergyRange(0.6, 1.1),
        "contamination": EnergyRange(1.0, 1.4),
        "au-al-intermetallics": EnergyRange(1.02, 1.04),
        "charge-injection": EnergyRange(1.3, 1.3),
        "bipolar-digital-ic": EnergyRange(0.8, 0.8),
        "linear-ic": EnergyRange(0.7, 0.7),
        "mos-ic": EnergyRange(0.6, 0.6),
        "vlsi": EnergyRange(0.5, 0.5),
        "ic-early-failures": EnergyRange(0.44, 0.44),
        "transistor": EnergyRange(0.96, 0.96),
        "diode": EnergyRange(0.96, 0.96),
        "led": EnergyRange(0.8, 0.8),
        "film-resistor": EnergyRange(0.1, 0.1),
        "wirewound-resistor": EnergyRange(0.05, 0.05),
        "carbon-resistor": EnergyRange(0.56, 0.56),
        "aluminium-electrolytic": EnergyRange(0.3, 0.6),
        "transformer": EnergyRange(0.5, 0.5),
        "inductor": EnergyRange(0.5, 0.5),
        "fr-4": EnergyRange(1.4, 1.4),
    }
)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _kelvin(celsius: ArrayLike) -> Floats:
    return _floats(celsius) + ZERO_C_K


def _thermal(activation_k: ArrayLike, use_c: ArrayLike, test_c: ArrayLike) -> Floats:
    return _floats(np.exp(_floats(activation_k) * (1 / _kelvin(use_c) - 1 / _kelvin(test_c))))


def arrhenius(ea_ev: ArrayLike, use_c: ArrayLike, test_c: ArrayLike) -> Floats:
    """Both temperatures are those of the part, with its self-heating."""
    return _thermal(_floats(ea_ev) / BOLTZMANN_EV_K, use_c, test_c)


def eyring(ea_ev: ArrayLike, use_c: ArrayLike, test_c: ArrayLike) -> Floats:
    """Arrhenius times the ratio of the absolute temperatures. Eyring's constant B is Ea/k."""
    return _floats(_kelvin(test_c) / _kelvin(use_c) * arrhenius(ea_ev, use_c, test_c))


def inverse_power(exponent: ArrayLike, use: ArrayLike, test: ArrayLike) -> Floats:
    """For voltage, or any other stress given twice in one unit."""
    return _floats((_floats(test) / _floats(use)) ** _floats(exponent))


def exponential_voltage(gamma_per_v: ArrayLike, use_v: ArrayLike, test_v: ArrayLike) -> Floats:
    return _floats(np.exp(_floats(gamma_per_v) * (_floats(test_v) - _floats(use_v))))


def junction_humidity(rh_pct: ArrayLike, ambient_c: ArrayLike, junction_c: ArrayLike) -> Floats:
    """The relative humidity, in percent, at a junction that is warmer than the air."""
    return _floats(_floats(rh_pct) * _thermal(WATER_VAPOUR_K, junction_c, ambient_c))


def peck(
    ea_ev: ArrayLike,
    use_c: ArrayLike,
    test_c: ArrayLike,
    use_humidity_pct: ArrayLike,
    test_humidity_pct: ArrayLike,
    exponent: ArrayLike = PECK_EXPONENT,
) -> Floats:
    """Temperatures and humidities are those at the junction: see `junction_humidity`."""
    return _floats(inverse_power(exponent, use_humidity_pct, test_humidity_pct) * arrhenius(ea_ev, use_c, test_c))


def coffin_manson(
    use_swing_k: ArrayLike, test_swing_k: ArrayLike, exponent: ArrayLike = COFFIN_MANSON_EXPONENT
) -> Floats:
    """Cycles of use for each cycle of test."""
    return inverse_power(exponent, use_swing_k, test_swing_k)


def norris_landzberg(
    use_swing_k: ArrayLike,
    test_swing_k: ArrayLike,
    use_per_day: ArrayLike,
    test_per_day: ArrayLike,
    use_peak_c: ArrayLike,
    test_peak_c: ArrayLike,
    solder: str | Solder,
) -> Floats:
    """Cycles of use for each cycle of test, for solder joints. `solder` is a key of `SOLDERS`, or its own constants."""
    if isinstance(solder, str):
        if solder not in SOLDERS:
            raise ValueError(f"unknown solder {solder!r}; expected one of {', '.join(SOLDERS)}")
        solder = SOLDERS[solder]
    swing = coffin_manson(use_swing_k, test_swing_k, solder.swing_exponent)
    # A fast cycle leaves less time for creep, so it does less harm.
    frequency = (_floats(use_per_day) / _floats(test_per_day)) ** solder.frequency_exponent
    return _floats(swing * frequency * _thermal(solder.activation_k, use_peak_c, test_peak_c))
