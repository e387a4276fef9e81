"""Units that send signals on a CAN bus, as a DBC file describes them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from chamberd.config.problems import quoted, suggest
from chamberd.config.site.address import Transport
from chamberd.hardware import Dimension, Links, Report, Reports
from chamberd_drivers.dbc import MISSING_EXTRA, Value, name_values, read_messages
from chamberd_drivers.links.can_bus import CanLink
from chamberd_drivers.reports import Book, Key, ReportSettings, in_base_unit

if TYPE_CHECKING:
    from can import Message as Frame
    from cantools.database.can import Message

MOST_SIGNALS = 50_000
"""Of all channels together."""
_HIGHEST_ID = {False: 0x7FF, True: 0x1FFFFFFF}


class CanSettings(ReportSettings):
    """The DBC file is read only for a whole site. Making a chamber safe needs neither it nor the libraries."""

    transports = (Transport.CAN,)

    database: str = Field(
        min_length=1,
        description="The DBC file that describes the messages. The path starts at the folder of the site file. The "
        "file can have up to 2 MiB.",
    )
    messages: list[str] = Field(
        default_factory=list,
        description="The names of the messages to use. Without this key, chamberd uses all messages. All channels "
        "together can have up to 50,000 signals.",
    )
    id_step: int | None = Field(
        default=None,
        ge=1,
        le=_HIGHEST_ID[True],
        description="The difference between the CAN ids of two neighbouring channels. It is required for more than "
        "one channel. With 16, channel 1 sends a message at 0x100 and channel 2 sends it at 0x110.",
    )

    @field_validator("database")
    @classmethod
    def _beside_the_site(cls, written: str, info: ValidationInfo) -> str:
        folder: Path | None = (info.context or {}).get("folder")
        return str((folder / written).absolute()) if folder else written

    @model_validator(mode="after")
    def _fits_the_database(self, info: ValidationInfo) -> Self:
        if self.channels > 1 and self.id_step is None:
            raise ValueError("add id_step, which is how far apart the ids of two neighbouring channels are")
        if (info.context or {}).get("folder"):
            self._check_interface()
            if self.channels * sum(len(message.signals) for message in self.heeded) > MOST_SIGNALS:
                raise ValueError(
                    f"its channels have more than {MOST_SIGNALS} signals; list the useful ones in messages"
                )
            self.senders()
        return self

    def _check_interface(self) -> None:
        try:
            from can import VALID_INTERFACES
        except ImportError:
            raise ValueError(MISSING_EXTRA) from None
        if (interface := self.address.interface) not in VALID_INTERFACES:
            fix = suggest(interface, sorted(VALID_INTERFACES))
            raise ValueError(f"address: python-can has no interface {quoted(interface)}; {fix}")

    @cached_property
    def heeded(self) -> Sequence["Message"]:
        try:
            known = {message.name: message for message in read_messages(Path(self.database))}
        except ValueError as error:
            raise ValueError(f"database: {error}") from None
        for name in self.messages:
            if name not in known:
                raise ValueError(f"messages: the database has no message {quoted(name)}; {suggest(name, known)}")
        return [each for name, each in known.items() if each.signals and (name in self.messages or not self.messages)]

    @cached_property
    def values_of(self) -> Mapping[str, Sequence[Value]]:
        return name_values(self.heeded)

    @cached_property
    def named_values(self) -> Mapping[str, Dimension]:
        return {value.name: value.unit.dimension for values in self.values_of.values() for value in values}

    def senders(self) -> dict[tuple[int, bool], tuple[int, "Message"]]:
        """The channel and the message of each id, standard or extended."""
        found: dict[tuple[int, bool], tuple[int, Message]] = {}
        for channel in range(1, self.channels + 1):
            for message in self.heeded:
                frame_id, extended = message.frame_id + (channel - 1) * (self.id_step or 0), message.is_extended_frame
                sent = f"channel {channel} would send {message.name} at id 0x{frame_id:X}"
                if frame_id > _HIGHEST_ID[extended]:
                    raise ValueError(f"{sent}, but ids end at 0x{_HIGHEST_ID[extended]:X}; lower id_step or channels")
                other_channel, other = found.setdefault((frame_id, extended), (channel, message))
                if (other_channel, other.name) != (channel, message.name):
                    raise ValueError(
                        f"{sent}, where channel {other_channel} sends {other.name}; "
                        "correct id_step, or list in messages only those that the units send"
                    )
        return found


class CanSignals(Reports):
    """Units' own signals on a CAN bus, by a DBC file."""

    Settings = CanSettings
    checklist = ("the bitrate, the ids in the database or id_step are not those of the units",)

    def __init__(self, settings: CanSettings, links: Links) -> None:
        self._settings, self._book, self._senders = settings, Book(), settings.senders()
        self._patience_s = {
            value.name: settings.patience_s(value.pace_s) for values in settings.values_of.values() for value in values
        }
        self._link = links.share(CanLink, settings.address)
        self._link.listeners.append(self._hear)

    async def connect(self) -> str:
        await self._link.open(self._settings.timeout_s)
        return ""

    def _hear(self, frame: "Frame", now_s: float) -> None:
        """A frame that does not fit its message is no report, but it may explain why a unit seems silent."""
        if (sender := self._senders.get((frame.arbitration_id, frame.is_extended_id))) is None:
            return
        channel, message = sender
        try:
            signals = message.decode_simple(bytes(frame.data), decode_choices=False)
        except Exception as error:  # cantools has errors of its own, and passes on those of its libraries
            self._book.note_trouble(channel, f"A frame of {message.name} was ignored: {error}", now_s)
            return
        for value in self._settings.values_of[message.name]:
            if isinstance(number := signals.get(value.signal), int | float):
                self._book.note((channel, value.name), in_base_unit(number, value.unit), now_s)

    async def read(self) -> Mapping[Key, Report]:
        await self._link.catch_up()
        self._link.check()
        return self._book.poll(lambda key: self._patience_s[key[1]])

    def last_lines(self, channel: int) -> Sequence[tuple[float, str]]:
        return self._book.lines(channel)
