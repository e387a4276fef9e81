"""The terms of Modbus itself. They stand apart from the client, so that checking a site does not load pymodbus."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

from chamberd.config.site.address import Address
from chamberd.hardware import InstrumentError, RefusedError
from chamberd_drivers.links.causes import silence

Table = Literal["holding", "input", "coil", "discrete"]

MOST_BITS_READ = 2000
MOST_COILS_WRITTEN = 1968
COIL_ON, COIL_OFF = 0xFF00, 0x0000

BUSY = 6
_NO_PATH, _NO_REPLY = 10, 11
_EXCEPTIONS = {
    1: ("illegal function", "it has no function {function}: check the driver, and `table` if the entry has one"),
    2: (
        "illegal address",
        "it has nothing at address {start} for function {function}: addresses here count from 0",
        "the request runs past the end of its table: check `channels`",
    ),
    3: ("illegal value", "the value is outside the device's own limits", "it takes fewer values in one request"),
    4: ("device failure", "it has a fault of its own: look at its panel", "it is set to take no writes over this link"),
    5: ("acknowledge", "it is still working on a long command: try again"),
    6: ("busy", "it is starting up or storing a setting: try again", "its panel or another program is using it"),
    8: ("memory parity error", "its memory is faulty"),
}


class ExceptionReplyError(RefusedError):
    def __init__(self, device_id: int, code: int, name: str, causes: list[str]) -> None:
        self.device_id, self.code, self.name = device_id, code, name
        super().__init__(f"device {device_id} refused a request (exception {code}, {name})", causes)


@contextmanager
def naming_the_write(address: int, value: float, meanings: Mapping[int, str]) -> Iterator[None]:
    """A refusal says what was written, and what the device's family means by its exception code."""
    try:
        yield
    except ExceptionReplyError as error:
        meaning = meanings.get(error.code, error.causes[0])
        # Above 3, a family's own meaning may have nothing to do with the standard name.
        name = "" if error.code > 3 and error.code in meanings else f", {error.name}"
        raise RefusedError(
            f"device {error.device_id} refused {value:g} for register {address} "
            f"(exception {error.code}{name}): {meaning}",
            [cause for cause in error.causes if cause != meaning],
        ) from error


def explain_exception(address: Address, device_id: int, code: int, function: int, start: int) -> InstrumentError:
    if code in (_NO_PATH, _NO_REPLY):
        cause = (
            f"the gateway has no route to device {device_id}, or is overloaded"
            if code == _NO_PATH
            else f"the device is off, or its device_id is not {device_id}"
        )
        return silence(address, f"the gateway at {address} gets no reply from device {device_id}", cause)
    name, *causes = _EXCEPTIONS.get(code, ("unknown", "this code is the maker's own: look it up in the manual"))
    causes = [cause.format(function=function, start=start) for cause in causes]
    return ExceptionReplyError(device_id, code, name, causes)
