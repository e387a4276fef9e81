"""The patterns in which units are switched, and what a channel's answers say about its wiring.

A group is what can be switched by itself: a slot, or a bank with one contactor. `patterns` has a row for each pattern
and a column for each group. A channel is `lit` in the patterns in which it shows a unit with power.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import combinations, count

import numpy as np

from chamberd.hardware.readings import Flags

SHORTEST_WORD = 4


class Kind(StrEnum):
    CROSSED = "crossed"
    BRIDGED = "bridged"
    DEAD = "dead"
    STUCK = "stuck"
    INVERTED = "inverted"
    UNSTEADY = "unsteady"


@dataclass(frozen=True)
class Answer:
    kind: Kind | None
    """None if the channel follows its own group and no other."""
    follows: tuple[int, ...] = ()
    """The other groups that it is proven to follow."""
    needs_all: bool = False
    """It is lit only while they are on together with its own, as a load's current is on another slot's unit."""
    question: dict[int, bool] = field(default_factory=dict)
    """The states of some groups, in a pattern that would tell more."""


def first_patterns(groups: int) -> Flags:
    """All on, all off, and then a word for each group.

    Every word is ON in half of its places, so none covers another. The numbers of those places have the same sum modulo
    the length, so any two words differ in four places, and one wrong reading cannot make another group's word.
    """
    for length in count(SHORTEST_WORD, 2):
        by_sum: dict[int, list[tuple[int, ...]]] = {}
        for places in combinations(range(length), length // 2):
            by_sum.setdefault(sum(places) % length, []).append(places)
        if len(words := max(by_sum.values(), key=len)) >= groups:
            break
    patterns = np.zeros((2 + length, groups), dtype=np.bool_)
    patterns[0] = True
    for group, index in enumerate(np.linspace(0, len(words) - 1, groups).round().astype(int)):
        patterns[2 + np.array(words[index]), group] = True
    return patterns


def decode(patterns: Flags, lit: Flags, own: int | None) -> Answer:
    """`own` is None for a channel of a slot that is never switched."""
    if own is not None and (lit == patterns[:, own]).all():
        return Answer(None)
    if lit.all() or not lit.any():
        return Answer(Kind.STUCK if lit.any() else Kind.DEAD)
    if own is not None and (lit != patterns[:, own]).all():
        return Answer(Kind.INVERTED)
    if found := _any_of(patterns, lit, own):
        follows, question = found
        alone = len(follows) == 1 and (lit == patterns[:, follows[0]]).all()
        return Answer(Kind.CROSSED if alone else Kind.BRIDGED, follows, question=question)
    if found := _any_of(~patterns, ~lit, own):  # dark while any of them is off
        return Answer(Kind.CROSSED, found[0], True, {group: not on for group, on in found[1].items()})
    return Answer(Kind.UNSTEADY)


def _any_of(patterns: Flags, lit: Flags, own: int | None) -> tuple[tuple[int, ...], dict[int, bool]] | None:
    """The other groups that are proven to light the channel, and a question. None if no groups could explain it.

    A group is a suspect if the channel was lit whenever it was on. It is proven if it was once the only suspect on.
    """
    suspects: Flags = ~np.logical_or.reduce(patterns[~lit])
    present = patterns[lit] & suspects
    if not present.any(axis=1).all():
        return None
    proven: Flags = np.logical_or.reduce(present[present.sum(axis=1) == 1])
    if own is not None:
        proven[own] = suspects[own]
    unexplained = present[~(present & proven).any(axis=1)]
    tried = np.flatnonzero(suspects & ~proven)
    if len(unexplained):
        tried = np.flatnonzero(unexplained[unexplained.sum(axis=1).argmin()])[::2]
    question = dict.fromkeys(np.flatnonzero(suspects).tolist(), False) | dict.fromkeys(tried.tolist(), True)
    return tuple(group for group in np.flatnonzero(proven).tolist() if group != own), question if len(tried) else {}


def next_pattern(answers: Iterable[Answer], groups: int) -> Flags | None:
    """One pattern that asks as many of the open questions as agree with each other. None if there are none."""
    states: dict[int, bool] = {}
    for question in (answer.question for answer in answers):
        if all(states.get(group, on) == on for group, on in question.items()):
            states |= question
    return np.array([states.get(group, False) for group in range(groups)]) if states else None
