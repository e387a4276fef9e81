"""Profiles written in Python. Each field is the TOML key of the same name, and is checked by the same reader."""

from chamberd.script.call import Unit, UnitFailedError
from chamberd.script.model import (
    FunctionalTest,
    Limit,
    OnOff,
    Profile,
    Prompt,
    Ramp,
    Readpoint,
    Repeat,
    Soak,
    Step,
    StepStress,
    Supply,
    Sweep,
)

__all__ = [
    "FunctionalTest",
    "Limit",
    "OnOff",
    "Profile",
    "Prompt",
    "Ramp",
    "Readpoint",
    "Repeat",
    "Soak",
    "Step",
    "StepStress",
    "Supply",
    "Sweep",
    "Unit",
    "UnitFailedError",
]
