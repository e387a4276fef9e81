"""Switches that share one number, so that every write sets all of them."""

import asyncio
from collections.abc import Awaitable, Callable

SHOWS_WITHIN_S = 5.0


class SharedWord:
    """The other bits are kept as they were read.

    A device may show a write late, and the next write would then undo it. So bits that were set lately come from
    memory.
    """

    def __init__(self, read: Callable[[], Awaitable[int]], write: Callable[[int], Awaitable[None]]) -> None:
        self._read, self._write = read, write
        self._changing = asyncio.Lock()
        self._lately: dict[int, tuple[bool, float]] = {}

    async def change(self, bit: int, value: bool, *, remember: bool = True) -> None:
        """A change that starts a chamber is not remembered: no later write may start it again."""
        time = asyncio.get_running_loop().time
        async with self._changing:
            word = shown = await self._read()
            lately = {each: kept for each, kept in self._lately.items() if time() - kept[1] < SHOWS_WITHIN_S}
            undoes = bit in lately and lately[bit][0] != value
            lately[bit] = value, time()
            for each, (high, _) in lately.items():
                word = word | 1 << each if high else word & ~(1 << each)
            self._lately = {each: kept for each, kept in lately.items() if remember or each != bit}
            if word != shown or undoes:
                await self._write(word)
