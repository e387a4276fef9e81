"""Refuses a regular expression that could take very long on some line. `re` cannot be stopped once it has begun."""

import math
import re
import string
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from chamberd_drivers.links.console import MOST_LINE_LENGTH

MOST_PATTERN_LENGTH = 200
MOST_WAYS = 4 * MOST_LINE_LENGTH**2
_TOKEN = re.compile(
    r"""(?P<flags>\(\?[aimsu]+\))
    |(?P<open>\((?:\?(?:P<\w+>|[aimsu-]*:|>|(?P<looks><?[=!])))?(?!\?))
    |(?P<refused>\(\?|\\[1-9])
    |(?P<repeat>[*+?]|\{(?P<least>\d*)(?P<comma>,?)(?P<most>\d*)(?<!\{)\})[?+]?
    |(?P<anchor>[$^]|\\[AZbB])
    |\[\^?\]?(?:\\.|[^\]\\])*\]|\\(?:x\w{2}|u\w{4}|U\w{8}|N\{[^}]*\}|0[0-7]{0,2}|.)|.""",
    re.VERBOSE | re.DOTALL,
)


class _Part(NamedTuple):
    """One character out of `letters`, or a group of branches; repeated from `least` to `most` times."""

    letters: frozenset[str] = frozenset()
    branches: tuple[list["_Part"], ...] = ()
    least: float = 1
    most: float = 1


def _bounds(token: re.Match[str]) -> tuple[float, float]:
    if token["repeat"] in ("*", "+", "?"):
        return token["repeat"] == "+", 1 if token["repeat"] == "?" else math.inf
    least = int(token["least"] or 0)
    return least, float(token["most"] or math.inf) if token["comma"] else least


def _parse(tokens: Iterator[re.Match[str]], alphabet: set[str]) -> tuple[list[_Part], ...]:
    branches: list[list[_Part]] = [[]]
    for token in tokens:
        parts = branches[-1]
        if token[0] == ")":
            break
        if token["refused"]:
            raise ValueError("has a back reference, a condition, a comment or the flag x; write it without")
        if token[0] == "|":
            branches.append([])
        elif token["open"]:
            parts.append(_Part(branches=_parse(tokens, alphabet), least=0 if token["looks"] else 1))
        elif token["repeat"]:
            least, most = _bounds(token)
            parts[-1] = parts[-1]._replace(least=least, most=most)
        elif not (token["flags"] or token["anchor"]):
            letters = (each for each in alphabet if any(re.fullmatch(token[0], each, flag) for flag in (0, re.I)))
            parts.append(_Part(frozenset(letters)))
    return tuple(branches)


def _ways(branches: tuple[list[_Part], ...], after: frozenset[str]) -> tuple[float, frozenset[str]]:
    """In how many ways the branches can be tried from one place in a line, and the letters that can come first.

    There is a choice only where the same letter could belong to a repeat or to what comes after it.
    """
    total, firsts = 0.0, frozenset[str]()
    for parts in branches:
        ways, following = 1.0, after
        for part in reversed(parts):
            first = _ways(part.branches, following)[1] if part.branches else part.letters
            again = first if part.most > 1 else frozenset()
            inner = _ways(part.branches, following | again)[0] if part.branches else 1.0
            ways *= math.inf if inner > 1 and part.most > 8 else min(inner, MOST_WAYS + 1) ** min(part.most, 8)
            if first & following:
                ways *= min(part.most - part.least + 1, MOST_LINE_LENGTH)
            following = first | following if part.least == 0 else first
        total = total + ways if firsts & following else max(total, ways)
        firsts |= following
    return total, firsts


def quick_pattern(text: str) -> str:
    if not 0 < len(text) <= MOST_PATTERN_LENGTH or text.count("(") > 10:
        raise ValueError(f"a pattern has 1 to {MOST_PATTERN_LENGTH} characters and at most 10 pairs of brackets")
    try:
        with warnings.catch_warnings(action="error"):
            compiled = re.compile(text)
    except (re.error, OverflowError, Warning) as error:
        raise ValueError(f"is no regular expression ({error}); correct it, and keep it in single quotes") from None
    if compiled.groups > 1:
        raise ValueError("has several groups; keep ( ) around the number, and write the others as (?: )")
    if compiled.search(""):
        raise ValueError("matches an empty line; make it ask for at least one character")
    if _ways(_parse(_TOKEN.finditer(text), {*string.printable, *text, "é"}), frozenset())[0] > MOST_WAYS:
        raise ValueError(
            "could take very long on some lines; put no repeat inside a repeat, and use at most two such as .*"
        )
    return text
