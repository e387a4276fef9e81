"""Reference designators as bills of materials group them: "C4, C7, C9", "C4 C7" or "R1-R6"."""

import re

from chamberd.config.problems import quoted

MOST_IN_A_ROW = 10_000

_LETTERS = r"[^\W\d][^\W\d]{0,15}\$?"
_ONE = re.compile(rf"({_LETTERS})(?:\d{{1,9}}(?:[A-Za-z]|[_.]\w+)?|\?)")
_RANGE = re.compile(rf"({_LETTERS})(\d{{1,9}})~({_LETTERS})?(\d{{1,9}})")
_THROUGH = re.compile(r"(?<=\d)(?: ?(?:[-–—~…:]|\.\.\.?) ?| (?:to|thru|through|bis) )(?=\w)")
_BETWEEN = re.compile(r"[,;/&+|、，；\n]| and ")
_SEVERAL = re.compile(r"^\d+ ?[x×] +\S|[ (][x×] ?\d+\)|\(\d+ ?[x×]\)| ×\d+$|\[\d+(?:\.\.|[-:])\d+\]")
"""As in 6x R0603, R1 (x6) or R[1..6]."""
_LONGEST_PREFIX = 2


def letters(name: str) -> str:
    """C from C4, C_IN or C?. Empty for a name that is no designator."""
    found = re.match(r"([A-Za-z]+)[\d_?$]", name)
    return found[1].upper() if found else ""


def is_designator(word: str) -> bool:
    return _ONE.fullmatch(word) is not None


def designators(ref: str) -> list[str]:
    """Each part that the cell names. A name such as "Q1 heatsink" is one. Raises ValueError if that cannot be told."""
    if _SEVERAL.search(ref):
        raise ValueError("may name several parts")
    text = _THROUGH.sub("~", re.sub(r"[^\S\n]+", " ", ref))
    pieces = [piece.strip() for piece in _BETWEEN.split(text) if piece.strip()]
    names: list[str] = []
    others = []
    for word in (word for piece in pieces for word in piece.split()):
        if found := _RANGE.fullmatch(word):
            names += _range(found, MOST_IN_A_ROW - len(names))
        elif is_designator(word):
            names.append(word)
        elif word.isdecimal() and names and word in pieces:  # C4, 7, 9
            names.append(letters(names[-1]) + word)
        else:
            others.append(word)
    prefixes = {letters(name) for name in names}
    if len(names) < 2:
        if names and len(pieces) > 1 and any(word.upper().startswith(letters(names[0])) for word in others):
            raise ValueError("may name several parts")
        return [ref]
    if not others and (len(prefixes) == 1 or (len(pieces) > 1 and max(map(len, prefixes)) <= _LONGEST_PREFIX + 1)):
        return names
    if len(pieces) == 1 and len(prefixes) == len(names) and max(map(len, prefixes)) > _LONGEST_PREFIX:
        return [ref]  # Q1 IRF540
    raise ValueError("may name several parts")


def _range(found: re.Match[str], room: int) -> list[str]:
    prefix, first, last = found[1], int(found[2]), int(found[4])
    if (found[3] or prefix).upper() != prefix.upper() or last <= first or last - first >= room:
        if found[3] and found[3].upper() == prefix.upper():
            written = quoted(found[0].replace("~", "-"))
            raise ValueError(f"has the range {written}, which does not rise or has over {MOST_IN_A_ROW} parts")
        return [found[0]]  # a name, such as U3-1 or LM2904-Q1
    if (not found[3] and len(prefix) > _LONGEST_PREFIX + 1) or (not found[3] and len(found[4]) > len(found[2]) + 1):
        return [found[0]]
    return [f"{prefix}{number}" for number in range(first, last + 1)]
