"""The ways in which any link fails, each with the likely causes that `chamberd probe` lists."""

import os

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError, SilenceError
from chamberd_drivers.links.wires import ClosedError


def unreachable(address: Address, *causes: str) -> InstrumentError:
    if address.host:
        causes += (
            "the instrument is off, or its LAN interface is",
            f"{address.host} is not its address, or {address.port} not its port",
            "it takes one client at a time, and another program is connected",
        )
    elif address.device.startswith("/"):
        if not os.path.lexists(address.device):
            causes += (f"{address.device} does not exist: plug the adapter in, and name it by /dev/serial/by-id",)
        elif not os.access(address.device, os.R_OK | os.W_OK):
            causes += (f"this user may not open {address.device}: add it to the port's group, often dialout",)
        else:
            causes += ("another program has the port open", "the port does not take this baud rate or parity")
    return InstrumentError(f"cannot connect to {address}; check the address, the cable and the power", causes)


def silence(address: Address, message: str, *causes: str) -> SilenceError:
    if address.device:
        framing = f"{address.baud} baud, parity {address.parity}, {address.stop_bits} stop bit(s)"
        causes += (f"the device is not set to {framing}", "the data wires are swapped, or the device is off")
    return SilenceError(message, (*causes, "it needs a longer timeout"))


def echoing(address: Address) -> InstrumentError:
    cause = "the adapter hands back what it sends: add echo=true to the address's options"
    return InstrumentError(f"{address} echoes what it is sent", [cause])


def broken(address: Address, error: BaseException, *causes: str) -> InstrumentError:
    """`causes` are what else could make a device close the connection."""
    if not (isinstance(error, ClosedError) and address.host):
        return InstrumentError(f"the link to {address} failed ({error})")
    causes = (
        "it takes one client at a time, and another program is connected",
        *causes,
        f"port {address.port} belongs to another service, or the device does not allow this computer",
        "it is restarting",
    )
    return InstrumentError(f"the device at {address} closed the connection without answering", causes)
