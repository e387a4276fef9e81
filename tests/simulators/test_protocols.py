"""The simulators as a client of any make would find them, quirks included."""

import asyncio
import math
import random
from contextlib import suppress

import pytest

from chamberd.hardware import InstrumentError
from tests.drivers import test_contracts
from tests.drivers.entries import GATEWAY, SCAN, SOCKET, TCP, entry


async def replies(hookup, *requests):
    """What comes back for each request, on one connection."""
    reader, writer = await asyncio.open_connection("127.0.0.1", hookup.settings.address.port)
    found = []
    for request in requests:
        writer.write(request)
        try:
            found.append(await asyncio.wait_for(reader.read(65536), 1))
        except TimeoutError:
            found.append(b"")
    writer.close()
    await writer.wait_closed()
    return found


async def modbus(hookup, *pdus):
    frames = [bytes(4) + (len(pdu) + 1).to_bytes(2) + b"\1" + pdu for pdu in map(bytes.fromhex, pdus)]
    return [reply[7:].hex(" ").upper() for reply in await replies(hookup, *frames)]


async def text(hookup, *lines, ending="\n"):
    return [reply.decode().strip() for reply in await replies(hookup, *((line + ending).encode() for line in lines))]


@pytest.mark.parametrize(
    ("driver", "exchanges"),
    [
        ("watlow-f4", {"03 0005 0001": "03 02 00 00", "03 0064 0021": "83 03", "06 0064 0001": "86 02"}),
        ("watlow-f4", {"08 0000 1234": "08 00 00 12 34", "01 0000 0001": "81 01", "10 012C 0002 04 00010002": "90 03"}),
        ("watlow-f4t", {"03 0530 0001": "03 02 00 1E", "06 0ADE 42AA": "86 02"}),
        ("eurotherm-2400", {"11": "", "06 03E8 0001": "86 02", "10 03E8 0001 02 0001": "10 03 E8 00 01"}),
        ("eurotherm-2400", {"06 8004 42AA": "86 02", "10 8004 0002 04 42AA0000": "10 80 04 00 02"}),
        ("omron-e5cc", {"03 2C00 0001": "03 02 00 05", "06 2103 007D": "86 04", "03 0106 0002": "03 04 00 00 00 17"}),
        ("adam-4118", {"03 00D2 0001": "03 02 41 18", "03 00C8 000B": "83 02"}),
        (
            "waveshare-relay",
            {"05 0002 5500": "05 00 02 55 00", "05 01FF FF00": "05 01 FF FF 00", "01 0000 0008": "01 01 FB"},
        ),
    ],
)
async def test_modbus_quirks(make_instrument, driver, exchanges):
    assert await modbus(await make_instrument(entry(driver, TCP)), *exchanges) == list(exchanges.values())


async def test_a_bad_crc_or_another_device_id_gets_no_reply(make_instrument):
    f4 = await make_instrument(entry("watlow-f4", GATEWAY))
    frames = "01 03 00 64 00 01 C5 D6", "02 03 00 64 00 01 C5 E6", "01 03 00 64 00 01 C5 D5"
    assert list(map(len, await replies(f4, *map(bytes.fromhex, frames)))) == [0, 0, 7]


@pytest.mark.parametrize(
    ("driver", "switch_on", "clear", "powers"),
    [
        ("keysight-n6700", "OUTP ON,(@1)", "OUTP:PROT:CLE (@1)", True),
        ("bk-8600", "INP 1", "PROT:CLE", True),
        ("rigol-dp800", ":OUTP CH1,ON", ":SOUR:VOLT:PROT:CLE", True),
        ("rigol-dp800", ":OUTP CH1,ON", ":OUTP:OVP:CLEAR CH1", False),
    ],
)
async def test_clearing_a_trip_powers_the_output_where_the_real_one_does(
    make_instrument, driver, switch_on, clear, powers
):
    source = await make_instrument(entry(driver, SOCKET))
    await text(source, switch_on)
    source.core.trip([0])
    source.device.causes[0] = "ovp"
    await text(source, clear)
    assert (source.core.tripped[0], source.core.delivering[0]) == (False, powers)


async def test_scpi_takes_long_forms_and_queues_errors_in_order(make_instrument):
    n6700 = await make_instrument(entry("keysight-n6700", SOCKET, "channels = 4"))
    asked = ["source:voltage:level 5,(@1:2,4)", "VOLT? (@1:4)", "NONSENSE (@1)", "OUTP ON", *["SYST:ERR?"] * 3]
    assert list(filter(None, await text(n6700, *asked))) == [
        "+5.000000E+00,+5.000000E+00,+0.000000E+00,+5.000000E+00",
        '-113,"Undefined header"',
        '-222,"Data out of range"',
        '+0,"No error"',
    ]


async def test_a_cr_spoils_a_siglent_s_command(make_instrument):
    supply = await make_instrument(entry("siglent-spd3303x", SOCKET))
    await text(supply, "OUTP CH1,ON", ending="\r\n")
    assert await text(supply, "OUTP CH2,ON", "*OPC?", "SYST:STAT?") == ["", "", "0x0024"]


async def test_genesys_addressing_checksums_and_errors(make_instrument):
    supply = await make_instrument(entry("tdk-genesys", TCP, "device_id = 6"))
    exchanges = {"IDN?": "", "ADR 6": "OK", "": "OK", "STAT?$7B": "04$64", "STAT?$7C": "C04$A7", "PV 70": "E01"}
    exchanges |= {"PV 12": "OK", "OVP 14": "E04", "PV": "C02", "*IDN?": "C01", "ADR 7": "", "MV?": ""}
    assert await text(supply, *exchanges, ending="\r") == list(exchanges.values())


async def test_a_34970a_left_at_its_defaults_misreads_credibly(make_instrument):
    scanner = await make_instrument(entry("keysight-34970a", SOCKET, SCAN))
    scanner.core.forced |= {0: 100.0, 1: math.nan}
    *_, listed, read = await text(scanner, "ROUT:SCAN (@103)", "CONF:TEMP TC,K,(@102,101)", "ROUT:SCAN?", "READ?")
    assert listed == "#210(@101,102)"
    # 4.096 mV less 1.102 mV at the terminals, taken for a junction in ice; and an open input that goes unnoticed.
    assert list(map(float, read.split(","))) == pytest.approx([73.4, 0.0], abs=0.1)


ENTRIES = {suite.entry.split("'")[1]: suite.entry for name, suite in vars(test_contracts).items() if name[:4] == "Test"}


@pytest.mark.long
@pytest.mark.parametrize("driver", ENTRIES)
async def test_mangled_requests_crash_no_simulator(make_instrument, driver):
    hookup = await make_instrument(
        ENTRIES[driver].replace("?backend=py", "").replace("ASRL/dev/none::INSTR", "serial:///dev/none")
    )
    identity = await hookup.driver.connect()
    await hookup.driver.read()
    chance = random.Random(4)
    for request in chance.choices(list(hookup.device.requests), k=150):
        mangled = bytearray(request.encode() if isinstance(request, str) else request)
        mangled[chance.randrange(len(mangled))] = chance.choice(b"\0\3\5\6\x0f\x10\xff 19,?")
        mangled = bytes(mangled[: chance.randint(1, 2 * len(mangled))])
        hookup.device.answer(mangled.decode("latin-1") if isinstance(request, str) else mangled)
    with suppress(InstrumentError):  # a unit on a multi-drop line may have stopped listening
        await hookup.driver.connect()
    assert await hookup.driver.connect() == identity
