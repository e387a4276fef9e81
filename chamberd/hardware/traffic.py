"""Lets `chamberd probe --record` hear all that passes over the links."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from chamberd.config.site.address import Address

MOST_PASSAGES = 50_000
"""On one line. A busy CAN bus would carry more, and the rest is left out."""


class Passage(NamedTuple):
    at_s: float
    sent: bool
    data: bytes


class Tap:
    """Outside a recording it keeps nothing."""

    def __init__(self, passages: list[Passage] | None) -> None:
        self._passages, self.on = passages, passages is not None

    def sent(self, data: bytes) -> None:
        self._note(True, data)

    def received(self, data: bytes) -> None:
        self._note(False, data)

    def _note(self, sent: bool, data: bytes) -> None:
        if self._passages is not None and data and len(self._passages) < MOST_PASSAGES:
            self._passages.append(Passage(asyncio.get_running_loop().time(), sent, bytes(data)))


_lines: ContextVar[dict[str, list[Passage]] | None] = ContextVar("lines", default=None)


def tap(address: Address) -> Tap:
    lines = _lines.get()
    return Tap(None if lines is None else lines.setdefault(address.line, []))


@contextmanager
def tapping() -> Iterator[dict[str, list[Passage]]]:
    """What passes over the links that are made within this, by `Address.line`."""
    lines: dict[str, list[Passage]] = {}
    token = _lines.set(lines)
    try:
        yield lines
    finally:
        _lines.reset(token)
