"""Plays the devices' side of a recording from `chamberd probe --record` to today's drivers."""

import asyncio
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from chamberd.config.document import parse_document, validate
from chamberd.config.problems import Problems
from chamberd.config.site.address import Address, Transport
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.daemon.probe import Finding, Subject, probe
from chamberd.daemon.probe.recording import Message, RecordedInstrument, load_recording
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.cores import Core
from chamberd_simulators.lines import Device, Line, Protocol

_NUMBER = 2
"""The bytes at the start of a Modbus TCP frame that number the request."""


@dataclass
class _Turn:
    """A request, and what came before the next one, each piece with its delay."""

    request: bytes
    pieces: list[tuple[float, bytes]] = field(default_factory=list)


def _turns(exchange: list[Message]) -> list[_Turn]:
    """The first has no request: it holds what was said unasked."""
    turns, asked_s = [_Turn(b"")], 0.0
    for message in exchange:
        if message.way == "sent":
            turns.append(_Turn(message.data))
            asked_s = message.at_s
        else:
            turns[-1].pieces.append((message.at_s - asked_s, message.data))
    return turns


def _is_numbered(request: bytes) -> bool:
    return len(request) > 7 and request[2:6] == (len(request) - 6).to_bytes(4)


class _Player(Protocol):
    """A request gets the answer that it got next in the recording, or else the one that it got last.

    So a driver may ask in another order than it did then. A question that it did not ask then is met with silence.
    """

    def __init__(self, exchange: list[Message], transport: Transport) -> None:
        super().__init__([Device(Core(1), {})], transport)
        self._unasked, *self._turns = _turns(exchange)
        self._skipped = _NUMBER * (transport is Transport.TCP and all(_is_numbered(t.request) for t in self._turns))
        self._next = 0
        self._line: Line | None = None
        self._timers: list[asyncio.TimerHandle] = []
        self.unknown: list[bytes] = []

    def connected(self, line: Line) -> None:
        self._line = line

    def begin(self) -> None:
        self._play(self._unasked.pieces)

    def _in_order(self) -> list[int]:
        return [*range(self._next, len(self._turns)), *reversed(range(self._next))]

    def take(self, buffer: bytearray) -> bytes | None:
        asked, known = bytes(buffer[self._skipped :]), [turn.request[self._skipped :] for turn in self._turns]
        for index in self._in_order():
            if asked and asked.startswith(known[index]):
                self._turn, self._next = self._turns[index], max(self._next, index + 1)
                request, buffer[:] = bytes(buffer[: len(self._turn.request)]), buffer[len(self._turn.request) :]
                return request
        if asked and not any(each.startswith(asked) for each in known):
            self.unknown.append(bytes(buffer))
            buffer.clear()
        return None

    def answer(self, request: bytes) -> None:
        pieces, number = list(self._turn.pieces), self._turn.request[: self._skipped]
        if pieces and pieces[0][1].startswith(number):
            pieces[0] = pieces[0][0], request[: self._skipped] + pieces[0][1][self._skipped :]
        self._play(pieces)

    def _play(self, pieces: list[tuple[float, bytes]]) -> None:
        for order, (delay_s, data) in enumerate(pieces):
            if self._line and self._line.instant:
                self._say(data)
            else:  # timers that are due together run in no fixed order
                self._timers.append(asyncio.get_running_loop().call_later(delay_s + order * 1e-6, self._say, data))

    def _say(self, data: bytes) -> None:
        if self._line:
            self._line.announce(self.devices[0], data)

    def end(self) -> None:
        for timer in self._timers:
            timer.cancel()


@dataclass(frozen=True)
class Replay:
    recorded: list[Finding]
    found: list[Finding]
    """What today's drivers make of the same answers."""
    unknown: list[bytes]
    """Their requests that the recording has no answer to."""


def _settings(instrument: RecordedInstrument, path: Path) -> InstrumentSettings:
    """A file that the entry names, such as a DBC file, is looked for beside the recording."""
    table, problems = parse_document(instrument.entry, path), Problems(path)
    settings = validate(DRIVERS.settings_model(table["driver"]), table, instrument.finding.name, problems, path.parent)
    problems.raise_any()
    assert settings is not None
    return settings


async def replay(path: Path) -> Replay:
    """The recorded addresses are never opened: loopback sockets and ptys stand in for them."""
    result = Replay([], [], [])
    for recorded in load_recording(path).lines:
        settings = [_settings(each, path) for each in recorded.instruments]
        player = _Player(recorded.exchange, settings[0].address.transport)
        line = Line(player)
        with tempfile.TemporaryDirectory(prefix="chamberd-") as folder:
            address: Address = await line.stand_in(settings[0].address, Path(folder, "port").absolute)
            line.echo = False  # an adapter's echo is in the recording
            player.begin()
            subjects = [
                Subject(each.finding.name, own.model_copy(update={"address": address}), each.used)
                for each, own in zip(recorded.instruments, settings, strict=True)
            ]
            try:
                result.found.extend(await probe(subjects))
            finally:
                player.end()
                line.unplug()
                await asyncio.sleep(0.01)  # lets the sockets close
        result.recorded.extend(each.finding for each in recorded.instruments)
        result.unknown.extend(player.unknown)
    return result
