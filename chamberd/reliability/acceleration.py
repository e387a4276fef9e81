"""Acceleration factors: hours of use that one hour of test stands for."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

BOLTZMANN_EV_K = 8.617333262e-5
ZERO_C_K = 273.15


def arrhenius(ea_ev: ArrayLike, use_c: ArrayLike, test_c: ArrayLike) -> NDArray[np.float64]:
    """Both temperatures are those of the part, with its self-heating. Arguments broadcast."""
    inverse_gap = 1 / np.add(use_c, ZERO_C_K) - 1 / np.add(test_c, ZERO_C_K)
    return np.asarray(np.exp(np.divide(ea_ev, BOLTZMANN_EV_K) * inverse_gap), dtype=np.float64)
