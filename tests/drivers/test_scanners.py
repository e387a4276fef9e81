"""What the manuals of scanners ask for, beyond reading."""

import pytest

from tests.drivers.entries import SCAN, SOCKET, connected


@pytest.mark.parametrize("driver", ["keysight-34970a", "keysight-daq970a", "keithley-daq6510"])
async def test_a_scan_that_was_left_running_is_ended_and_nplc_reaches_every_input(make_instrument, driver):
    scanner = await connected(make_instrument, driver, SOCKET, SCAN, "nplc = 10", scanning=True)
    assert [setup.nplc for setup in scanner.device.setups.values()] == [10] * 4
