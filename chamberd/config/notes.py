"""What the readers of files guessed or left unused, on its way to the user.

A profile may name a parts list, so a reader can be far from the command that must tell of it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_TAKEN: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """The notes on every file that is read meanwhile."""
    notes: list[str] = []
    token = _TAKEN.set(notes)
    try:
        yield notes
    finally:
        _TAKEN.reset(token)


def note(source: object, sentences: Iterable[str]) -> None:
    if (notes := _TAKEN.get()) is not None:
        notes.extend(f"{source}: {sentence}" if source else sentence for sentence in sentences)
