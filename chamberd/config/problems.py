"""Bad input, reported all at once, each problem with its place and its fix."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches

MOST_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    source: str
    place: str
    message: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.message) if part)


class InputError(Exception):
    """Input that chamberd refuses. Nothing has been changed when it is raised."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        lines = [str(problem) for problem in self.problems[:MOST_SHOWN]]
        if len(self.problems) > MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_SHOWN} more")
        super().__init__("\n".join(lines))


def refusal(source: object, message: str, place: str = "") -> InputError:
    return InputError([Problem(str(source), place, message)])


class Problems:
    """Collects problems so that one pass reports them all."""

    def __init__(self, source: object = "") -> None:
        self.source = str(source)
        self.found: list[Problem] = []

    def add(self, place: str, message: str) -> None:
        self.found.append(Problem(self.source, place, message))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(self.found)


def quoted(value: object) -> str:
    """A user's value, short and free of control characters, for use in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggest(word: str, known: Iterable[str]) -> str:
    """The likely fix for a name that is not among the known ones."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    if close := get_close_matches(word.lower()[:100], by_lower, n=1):
        return f"did you mean {by_lower[close[0]]!r}?"
    if not names:
        return "none is defined"
    return "expected one of " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
