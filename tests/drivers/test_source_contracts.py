"""The conformance suite for EA, Genesys+ and the Chroma 6310 and 62000P, on each kind of link that they have."""

import pytest

from chamberd.config.quantities import Dimension
from chamberd_simulators.contract import LoadContract, SupplyContract
from tests.drivers.entries import SERIAL, SOCKET, TCP, entry


class TestEaSupply(SupplyContract):
    entry = entry("ea-supply", SOCKET)


@pytest.mark.long
class TestEaLoad(LoadContract):
    entry = entry("ea-load", SERIAL)


class TestGenesysPlus(SupplyContract):
    entry = entry("tdk-genesys-plus", TCP)


class TestGenesysPlusOnAChain(SupplyContract):
    entry = entry("tdk-genesys-plus", SERIAL + "?baud=115200", "device_id = 31")


class TestChroma6310(LoadContract):
    entry = entry("chroma-6310", SERIAL, "channels = 3", "channel_numbers = [1, 3, 4]")
    modes = (Dimension.CURRENT, Dimension.RESISTANCE)


class TestChroma62000p(SupplyContract):
    entry = entry("chroma-62000p", SERIAL)
