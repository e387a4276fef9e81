"""Entries of a site file for the tests. Nothing is ever opened at these addresses."""

TCP = "tcp://127.0.0.1:1"
GATEWAY = "rtu-tcp://127.0.0.1:1"
RTU = "rtu:///dev/none?baud=19200"
SERIAL = "serial:///dev/none"
CAN = "can://socketcan?channel=none"
I2C = "i2c:///dev/none"
SOCKET = "TCPIP::127.0.0.1::1::SOCKET"
VISA_SOCKET = "TCPIP::127.0.0.1::1::SOCKET?backend=py"
VISA_SERIAL = "ASRL/dev/none::INSTR?baud=57600&flow=xonxoff"

CONTROLLER = "process_value = 100", "setpoint = 300", "scale = 0.1", "unit = '°C'", "invalid = [0x7FFF]"
SCAN = "scan = { 101-102 = 'K', 103 = 'volts', 201 = 'T' }"


def entry(driver, address, *keys):
    return "\n".join([f"driver = '{driver}'", f"address = '{address}'", *keys])


async def connected(make_instrument, driver, address, *keys, **panel):
    """`panel` is what someone has set on the simulated device beforehand."""
    hookup = await make_instrument(entry(driver, address, *keys))
    vars(hookup.device).update(panel)
    await hookup.driver.connect()
    return hookup
