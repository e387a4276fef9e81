"""Whatever a device answers, its driver gives a reading or an InstrumentError."""

import random

import pytest

from chamberd.hardware import InstrumentError
from tests.drivers import test_contracts
from tests.fuzz.mutations import mutated, rounds

pytestmark = pytest.mark.long

# A VISA thread waits in real time, and what is not asked for has no reply to damage.
_UNFIT = ("backend=", "ASRL", "can://", "i2c://", "text-console")
ENTRIES = {
    name: each.entry
    for name, each in vars(test_contracts).items()
    if name.startswith("Test") and hasattr(each, "entry") and not any(word in each.entry for word in _UNFIT)
}


@pytest.mark.parametrize("name", ENTRIES)
async def test_damaged_replies(make_instrument, name):
    hookup, chance = await make_instrument(ENTRIES[name]), random.Random(name)
    honest, damaged = hookup.device.answer, []

    def answer(request):
        reply = honest(request)
        if reply and chance.random() < 0.2:
            text = isinstance(reply, str)
            reply = mutated(chance, reply.encode("latin-1") if text else reply)
            reply = reply.decode("latin-1") if text else reply[:250] or b"\0"
            damaged.append(reply)
        return reply

    await hookup.driver.connect()
    hookup.device.answer = answer
    for number in range(rounds(40)):
        try:
            await (hookup.driver.read() if number % 8 else hookup.driver.connect())
        except InstrumentError:
            pass
        except Exception as error:
            error.add_note(f"The last damaged replies were {damaged[-3:]}")
            raise
    assert damaged
