"""What the drivers of relay boards share."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from chamberd.hardware import RefusedError

T = TypeVar("T")


async def try_each(write: Callable[[T], Awaitable[None]], relays: Iterable[T]) -> None:
    """One refusal must not leave the other relays closed, so it is raised only after all have been tried."""
    refusal = None
    for each in relays:
        try:
            await write(each)
        except RefusedError as error:
            refusal = error
    if refusal:
        raise refusal
