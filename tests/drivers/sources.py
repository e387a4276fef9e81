"""What the tests of supplies and loads share."""

from chamberd.config.quantities import Dimension, Quantity
from chamberd_simulators.scpi import short_form
from tests.drivers.entries import SERIAL, connected
from tests.drivers.test_sources import AMPS

OHMS = Dimension.RESISTANCE
GENESYS = ("tdk-genesys", SERIAL, "device_id = 6")


def forget(device, *headers):
    for header in headers:
        del device.handlers[short_form(header)]


async def set_up(source):
    levels = (24.0, 2.0) if source.settings.role == "supply" else (Quantity(2.0, AMPS),)
    await source.driver.configure([1], *levels)


async def left_over(make_instrument, *keys):
    source = await connected(make_instrument, *keys)
    source.device.leave_settings()
    await set_up(source)
    return source


def held(source, *names):
    return [source.device.memory[name][0] for name in names]
