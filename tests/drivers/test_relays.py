"""What all relay boards must do beyond the contract."""

import pytest

from chamberd.hardware import RefusedError
from tests.drivers.entries import TCP, connected

BOARDS = [
    ("modbus-relays", TCP, "channels = 3", "max_write = 1"),
    ("waveshare-relay", TCP),
    ("labjack-t7-relays", TCP, "lines = [8, 9, 10]", "closed_level = 'high'"),
]


@pytest.mark.parametrize("keys", BOARDS, ids=lambda keys: keys[0])
async def test_one_refusal_leaves_no_other_relay_closed(make_instrument, keys):
    board = await connected(make_instrument, *keys)
    await board.driver.switch({1: True, 2: True, 3: True})
    answer, refusals = board.device.answer, [4]

    def refuse_the_first_write(pdu):
        return bytes([pdu[0] | 0x80, refusals.pop()]) if refusals and pdu[0] in (5, 15, 16) else answer(pdu)

    board.device.answer = refuse_the_first_write
    with pytest.raises(RefusedError):
        await board.driver.switch({1: False, 2: False, 3: False})
    assert board.core.on[:3].tolist() == [True, False, False]
