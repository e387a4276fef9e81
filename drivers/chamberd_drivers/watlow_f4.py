"""Watlow F4S and F4D, over Modbus RTU."""

from chamberd.config.quantities import CELSIUS, FAHRENHEIT
from chamberd_drivers.layout import INT16, Choice, Flag, Register
from chamberd_drivers.register_controller import decimals_at
from chamberd_drivers.watlow_base import HumidityLoop, WatlowChamberSettings, WatlowController


class WatlowF4(WatlowController):
    """Watlow F4S/D."""

    Settings = WatlowChamberSettings
    checklist = ("an F4 is often set to 19200 baud",)

    model = "Watlow F4"
    process_value = Register(100, INT16)
    setpoint = Register(300, INT16)
    decimals = decimals_at(606)
    unit = Choice(901, {0: FAHRENHEIT, 1: CELSIUS})
    sensor_error = Flag(101)
    program = Flag(200, when=(2, 3)), Register(4122, INT16)
    program_end = Register(1217), 1
    humidity = HumidityLoop(
        Register(104, INT16),
        Register(319, INT16),
        lowest=Register(612, INT16),
        decimals=decimals_at(616),
        error=Flag(105),
    )
    event_addresses = tuple(range(2000, 2080, 10))
    event_codes = (0, 1)
    most_read = 32
    most_skipped = 30  # an inactive register reads as 0
