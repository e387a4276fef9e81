"""What a driver needs: the roles to fill, the readings to return and the errors to raise."""

from chamberd.config.quantities import CELSIUS, FAHRENHEIT, Dimension, Quantity
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.hardware.links import Links
from chamberd.hardware.readings import (
    ControllerReading,
    InputReadings,
    LoadReading,
    Quality,
    Report,
    Resolution,
    SupplyReading,
)
from chamberd.hardware.roles import (
    Inputs,
    InstrumentError,
    Load,
    RefusedError,
    Reports,
    SilenceError,
    Supply,
    SwitchBank,
    TemperatureController,
)

__all__ = [
    "CELSIUS",
    "FAHRENHEIT",
    "ControllerReading",
    "Dimension",
    "InputReadings",
    "Inputs",
    "InstrumentError",
    "InstrumentSettings",
    "Links",
    "Load",
    "LoadReading",
    "Quality",
    "Quantity",
    "RefusedError",
    "Report",
    "Reports",
    "Resolution",
    "Role",
    "SilenceError",
    "Supply",
    "SupplyReading",
    "SwitchBank",
    "TemperatureController",
]
