"""A DBC file as chamberd uses it: the messages, and each signal's names and unit."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from chamberd.config.problems import InputError, quoted
from chamberd.config.quantities import Dimension, Unit, find_unit
from chamberd.config.text import decode, read_bytes

if TYPE_CHECKING:
    from cantools.database.can import Message

MOST_BYTES = 2 * 2**20
MISSING_EXTRA = "can-signals needs python-can and cantools; install chamberd[can]"
_PLAIN = Unit(Dimension.NUMBER)
_SPELLINGS = {"volt": "V", "volts": "V", "amp": "A", "amps": "A", "watt": "W", "watts": "W", "1/min": "rpm", "m": ""}
"""In a DBC file "m" is metres, not minutes."""


class Value(NamedTuple):
    """A signal under one of its names."""

    name: str
    signal: str
    unit: Unit
    pace_s: float
    """0 if the file gives no cycle time."""


def read_messages(path: Path) -> list["Message"]:
    """Raises ValueError with the fix."""
    try:
        from cantools.database import load_string
        from cantools.database.can import Database
    except ImportError:
        raise ValueError(MISSING_EXTRA) from None
    try:
        database = load_string(decode(read_bytes(path, MOST_BYTES)), database_format="dbc")
    except InputError as error:
        raise ValueError(f"{path} {error.problems[0].message}") from None
    except Exception as error:  # cantools raises many kinds for a file that parses but makes no sense
        reason = "".join(filter(str.isprintable, str(error)))[:300]
        raise ValueError(f"{path} is not a usable DBC file ({reason}); correct it there") from None
    assert isinstance(database, Database)
    if not any(message.signals for message in database.messages):
        raise ValueError(f"{path} describes no signal; name the DBC file of the units")
    if twice := [name for name, count in Counter(message.name for message in database.messages).items() if count > 1]:
        raise ValueError(f"{path} has two messages called {quoted(twice[0])}; rename one")
    return database.messages


def _unit(written: str | None) -> Unit:
    """One that chamberd does not know leaves a plain number."""
    text = (written or "").strip()
    return find_unit(_SPELLINGS.get(text.lower(), text)) or _PLAIN


def name_values(messages: Sequence["Message"]) -> dict[str, list[Value]]:
    """By message. Every signal is "Message.Signal", and also "Signal" unless another message has that name too."""
    counts = Counter(signal.name for message in messages for signal in message.signals)
    values: dict[str, list[Value]] = {}
    for message in messages:
        cycle_s = (message.cycle_time or 0) / 1000
        pages = len(
            {(each.multiplexer_signal, page) for each in message.signals for page in each.multiplexer_ids or ()}
        )
        values[message.name] = [
            Value(name, signal.name, _unit(signal.unit), cycle_s * (pages if signal.multiplexer_ids else 1))
            for signal in message.signals
            for name in ([signal.name] if counts[signal.name] == 1 else []) + [f"{message.name}.{signal.name}"]
        ]
    return values
