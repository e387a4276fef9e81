"""What the tests of controllers share."""

import asyncio

from tests.drivers.entries import CONTROLLER, TCP

DESCRIBED = (
    "modbus-controller",
    TCP,
    *CONTROLLER,
    "working_setpoint = 5",
    "standby = { address = 199, when = [1] }",
    "manual = { address = 75, mask = 0x10 }",
    "program = { address = 23, when = [2, 4] }",
    "alarms = { 'door open' = { address = 75, mask = 1 }, 'fan' = { address = 7, table = 'discrete' } }",
    "end_program = { address = 23, value = 1 }",
    "start = { address = 199, value = 0 }",
    "stop = { address = 199, value = 1 }",
)
KEYED = "watlow-f4t", TCP, "start_key = 1", "running_output = [1, 1]"


def sent(oven, request):
    return oven.device.requests.count(bytes.fromhex(request) if request[0] in "01" else request)


def writes(oven):
    return [request for request in oven.device.requests if request[0] in (6, 16)]


async def confirms(oven, setpoint_c, within_s=15):
    """Make safe as the daemon does."""
    driver, loop = oven.driver, asyncio.get_running_loop()
    deadline_s = loop.time() + within_s
    while loop.time() < deadline_s:
        if await driver.program_running():
            await driver.end_program()
        await driver.set_setpoint(setpoint_c)
        await asyncio.sleep(0.5)
        if abs((await driver.read()).setpoint_c - setpoint_c) < 0.01 and not await driver.program_running():
            return True
    return False
