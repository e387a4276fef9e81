"""Units on a CAN bus, behind an adapter that speaks slcan. The DBC file gives the layout of their frames."""

import math
import struct
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from chamberd.config.document import Table
from chamberd.config.quantities import Dimension, Unit, find_unit
from chamberd_simulators.cores import ReportsCore
from chamberd_simulators.talking import TalkingDevice

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)


def _raw(signal: "Signal", value: float, wraps: bool) -> int:
    """A counter wraps around, and a measurement stops at the end of its range."""
    steps = (value - signal.offset) / (signal.scale or 1)
    if signal.is_float:
        return int.from_bytes(struct.pack({16: ">e", 32: ">f", 64: ">d"}[signal.length], steps), "big")
    size: int = 2**signal.length
    lowest = -size // 2 if signal.is_signed else 0
    return (round(steps) if wraps else min(max(round(steps), lowest), lowest + size - 1)) % size


def _placed(signal: "Signal", raw: int, length: int) -> int:
    """The signal's bits, in a frame that is taken as one little-endian number."""
    if signal.byte_order == "little_endian":
        return raw << signal.start
    bits_before = signal.start // 8 * 8 + 7 - signal.start % 8
    return int.from_bytes((raw << (8 * length - bits_before - signal.length)).to_bytes(length, "big"), "little")


def _page(signal: "Signal", signals: Mapping[str, "Signal"]) -> dict[str, int]:
    """The values that the multiplexers must have for a frame to carry the signal."""
    if not (signal.multiplexer_signal and signal.multiplexer_ids):
        return {}
    return _page(signals[signal.multiplexer_signal], signals) | {signal.multiplexer_signal: signal.multiplexer_ids[0]}


class _Layout:
    def __init__(self, message: "Message", dimensions: Mapping[str, Dimension]) -> None:
        self._message, self._signals = message, {signal.name: signal for signal in message.signals}
        self._units: dict[str, Unit] = {}
        for name, signal in self._signals.items():
            unit, dimension = find_unit(signal.unit or ""), dimensions[f"{message.name}.{name}"]
            self._units[name] = unit if unit and unit.dimension is dimension else Unit(dimension)
        pages = [_page(signal, self._signals) for signal in message.signals]
        whole = [page for page in pages if not any(page.items() < other.items() for other in pages)]
        self._pages = [dict(page) for page in dict.fromkeys(tuple(page.items()) for page in whole)]

    def frames(self, said: Mapping[str, float], id_offset: int) -> Iterator[str]:
        """One for each page that carries something that is said. Other signals are 0."""
        message, raws = self._message, {}
        for name, signal in self._signals.items():
            if math.isfinite(value := said.get(name, said.get(f"{message.name}.{name}", math.nan))):
                unit = self._units[name]
                raws[name] = _raw(signal, unit.from_base(value), unit.dimension is Dimension.NUMBER)
        for page in self._pages:
            carried = {name: raw for name, raw in raws.items() if self._is_on(self._signals[name], page)}
            if carried:
                bits = sum(_placed(self._signals[name], raw, message.length) for name, raw in (carried | page).items())
                yield self._spelt(bits, message.frame_id + id_offset)

    @staticmethod
    def _is_on(signal: "Signal", page: Mapping[str, int]) -> bool:
        return not signal.multiplexer_ids or page.get(signal.multiplexer_signal or "") in signal.multiplexer_ids

    def _spelt(self, bits: int, frame_id: int) -> str:
        code = next(code for code, length in enumerate(_LENGTHS) if length >= self._message.length)
        letter = "d" if code > 8 else "t"
        head = f"{letter.upper()}{frame_id:08X}" if self._message.is_extended_frame else f"{letter}{frame_id:03X}"
        return f"{head}{code:X}{bits.to_bytes(_LENGTHS[code], 'little').hex().upper()}\r"


class CanUnits(TalkingDevice):
    """The adapter passes frames on only while its channel is open."""

    ending, ends = "", "\r"

    def __init__(self, core: ReportsCore, table: Table) -> None:
        super().__init__(core, table)
        settings: Any = core.settings
        self._layouts = [_Layout(message, settings.named_values) for message in settings.heeded]
        self._id_step = table.get("id_step", 0)
        self.is_open = False
        core.on_power_cycle = lambda: setattr(self, "is_open", False)

    def perform(self, line: str) -> str | None:
        if line in ("O", "L", "C"):
            self.is_open = line != "C"
        return "\r" if line[0] in "OLCSsY" else "\a"

    def unasked(self) -> bytes:
        frames: list[str] = []
        for channel in range(self.core.channels) if self.is_open else ():
            if said := self.core.said(channel):
                frames += [frame for layout in self._layouts for frame in layout.frames(said, channel * self._id_step)]
        return "".join(frames).encode("ascii")
