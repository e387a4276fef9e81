"""From the levels of all patterns to the slots that are at fault."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from chamberd.commissioning.levels import Levels
from chamberd.commissioning.patterns import Answer, Kind, decode
from chamberd.commissioning.plan import ELECTRICAL, Plan, Sign, Value, Watched
from chamberd.config.ranges import listed
from chamberd.engine.sense.channels import FALLEN
from chamberd.hardware.readings import Flags, Floats

CLEAR_OF_NOISE = 4.0
LEAST_SHARE, LEAST_SHARE_IF_EMPTY = 0.1, 0.5
"""Of a good unit's level. Less is pick-up, which is strongest on the open inputs of an empty slot."""
LEAST_SHARE_OF_MAX = 0.002
_FLAT = Kind.DEAD, Kind.STUCK


@dataclass(frozen=True)
class Fault:
    slot: str
    kind: Kind
    value: str | None
    """None if a relay's own read-back shows the fault."""
    channel: str
    follows: tuple[str, ...]
    """The other slots whose switches the channel is proven to follow."""
    message: str


class Findings:
    def __init__(self, plan: Plan, patterns: Flags, seen: Sequence[Levels], steps: Floats) -> None:
        """`steps` is one count of each watched channel."""
        self._plan, self._patterns = plan, patterns
        self._levels = np.array([each.level for each in seen])
        self._noise = CLEAR_OF_NOISE * np.maximum(np.median([each.noise for each in seen], axis=0), steps)
        self._column = {each: index for index, each in enumerate(plan.watched)}
        self._peers: dict[Value, list[Watched]] = {}
        for each in plan.watched:
            if not np.isnan(self._levels_of(each)).any():
                self._peers.setdefault(each.value, []).append(each)
        self.answers = {
            each: self._answer(each, usual)
            for value, peers in self._peers.items()
            for usual in [self._usual(value)]
            for each in peers
        }
        self._following = {each for each, answer in self.answers.items() if answer.kind is None and each.in_lot}
        self._alive = {each.slot for each, answer in self.answers.items() if answer.kind is None or answer.follows}
        self._usually_follows = {
            value
            for value, peers in self._peers.items()
            if 2 * sum(each in self._following for each in peers) >= max(sum(each.in_lot for each in peers), 1)
        }

    def _levels_of(self, watched: Watched) -> Floats:
        return self._levels[:, self._column[watched]]

    def _usual(self, value: Value) -> float:
        """The size that a good unit gives at least, or that most of the lot gives."""
        if value.sign is not Sign.LEVEL:
            return 1.0
        tops = [abs(self._levels_of(each)).max() for each in self._peers[value] if each.in_lot]
        ends = [abs(end) for end in (value.low, value.high) if math.isfinite(end)]
        by_limit = max(ends, default=0.0) * LEAST_SHARE_OF_MAX / LEAST_SHARE
        return max(value.low, -value.high, 0.0) or max(float(np.median(tops or [0.0])), by_limit)

    def _answer(self, watched: Watched, usual: float) -> Answer:
        sizes, required = abs(self._levels_of(watched)), watched.value.required and watched.in_lot
        noise = self._noise[self._column[watched]] if watched.value.sign is Sign.LEVEL else 0.0
        least = max(usual * (LEAST_SHARE if watched.in_lot else LEAST_SHARE_IF_EMPTY), noise)
        lowest, highest = sizes.min(), sizes.max()
        if highest - lowest <= max(least, (1 - FALLEN) * highest):
            return Answer(Kind.STUCK if lowest > least else Kind.DEAD)
        lit = sizes > (lowest + highest) / 2
        if not required and lit[1] and not lit[0]:  # as an alarm output does, it falls with power
            lit = ~lit
        return decode(self._patterns, lit, watched.group)

    @property
    def checked(self) -> int:
        """How many channels have been seen to follow their own switch."""
        return len(self._following)

    def faults(self) -> list[Fault]:
        found = [*self._of_channels(), *self._swapped()]
        return [self._fault(*each) for each in sorted(found, key=lambda each: each[0].slot)]

    def _of_channels(self) -> Iterator[tuple[Watched, Answer, str]]:
        ours = {each: answer for each, answer in self.answers.items() if each.in_lot and self._is_fault(each, answer)}
        dead = [each for each, answer in ours.items() if answer.kind is Kind.DEAD]
        shown_on: dict[Watched, Watched] = {}
        for each, answer in self.answers.items():
            if each.in_lot:
                continue
            groups = answer.follows if answer.kind else (each.group,)
            lost = [other for other in dead if other.group in groups and other.value == each.value]
            if lost and len(groups) == 1:
                shown_on[lost[0]] = each
            if answer.follows:
                yield each, answer, self._describe(each, answer)
            elif lost:
                yield each, Answer(Kind.CROSSED), "shows a unit with power, but the lot has none in this slot"
        for each, answer in ours.items():
            if other := shown_on.get(each):
                text = f"shows nothing, and its unit shows on the channel of {self._plan.wiring.slots[other.slot]}"
                yield each, Answer(Kind.CROSSED), f"{text}, which is not in the lot"
            else:
                yield each, answer, self._describe(each, answer)

    def _is_fault(self, watched: Watched, answer: Answer) -> bool:
        """A value that need not follow power is at fault if it follows another slot, or if it alone stands still."""
        if answer.kind is None or watched.value.required:
            return answer.kind is not None
        if answer.kind in _FLAT and watched.value.dimension in ELECTRICAL:
            return watched.value in self._usually_follows or watched.slot not in self._alive
        return bool(answer.follows)

    def _beyond_limits(self) -> dict[Watched, float]:
        """The channels that follow their switch at a wrong level, with that level."""
        levels = {
            each: float(np.median(self._levels_of(each)[self._patterns[:, each.group]]))
            for each in self._plan.watched
            if each in self._following and each.value.sign is Sign.LEVEL
        }
        return {each: level for each, level in levels.items() if not each.value.allows(level)}

    def _swapped(self) -> Iterator[tuple[Watched, Answer, str]]:
        """Two values of one slot follow the same switch, so only their levels can tell them apart."""
        by_slot: dict[int, list[tuple[Watched, float]]] = {}
        for each, level in self._beyond_limits().items():
            by_slot.setdefault(each.slot, []).append((each, level))
        for wrong in by_slot.values():
            for each, level in wrong:
                alike = (other.value for other, _ in wrong if other.value.dimension is each.value.dimension)
                if fits := next((value for value in alike if value.allows(level)), None):
                    text = f"reads {level:.4g} {fits.dimension}, which suits {fits.name} of the same slot"
                    yield each, Answer(Kind.CROSSED), text

    def _describe(self, watched: Watched, answer: Answer) -> str:
        others = listed(map(self._name, answer.follows)) or "other slots, which could not be singled out"
        if answer.needs_all:
            return f"shows power only while {others} has power too. Look for a crossed load, rail or relay"
        empty = "" if self._plan.loaded.all() else " It may also be crossed with a slot that is not in the lot."
        return {
            Kind.CROSSED: f"follows the switch of {others}",
            Kind.BRIDGED: f"is fed from {others} too. Look for a bridge or a back-feed",
            Kind.DEAD: f"never shows power. Check the unit, its relay and the channel's wires.{empty}",
            Kind.STUCK: "shows power while its slot is off. Look for a welded relay or a frozen channel",
            Kind.INVERTED: "shows power only while its slot is off. Look for a normally closed contact",
            Kind.UNSTEADY: "follows no switch. Look for a loose wire, or raise detection.settle and fall_within",
        }[answer.kind or Kind.UNSTEADY]

    def _slot_of(self, group: int) -> str | None:
        """None for a bank that switches as one, because most of its slots have no part in the fault."""
        wiring, slot = self._plan.wiring, int(self._plan.groups[group][0])
        return wiring.slots[slot] if wiring.switched_with(wiring.only(slot)).sum() == 1 else None

    def _name(self, group: int) -> str:
        bank = self._plan.wiring.bank_of[self._plan.groups[group][0]] + 1
        return f"{self._slot_of(group) or f'bank {bank}'} ({self._plan.switch_of(group)})"

    def _fault(self, watched: Watched, answer: Answer, text: str) -> Fault:
        wiring, name = self._plan.wiring, watched.value.name
        channel, follows = wiring.label([watched.point]), tuple(filter(None, map(self._slot_of, answer.follows)))
        fault = Fault(wiring.slots[watched.slot], answer.kind or Kind.UNSTEADY, name, channel, follows, "")
        return replace(fault, message=f"{name} ({channel}) {text.removesuffix('.')}.")

    def notes(self) -> Iterator[str]:
        unclear: dict[str, list[int]] = {}
        for each in (each for each in self._plan.watched if each.in_lot and each not in self._following):
            if each not in self.answers or not self._is_fault(each, self.answers[each]):
                unclear.setdefault(each.value.name, []).append(each.point)
        for name, points in unclear.items():
            yield f"{name} was not checked on {self._plan.wiring.label(points)}: it did not change with power."
        if points := [each.point for each in self._beyond_limits()]:
            yield f"These follow their switch, but read outside the limits: {self._plan.wiring.label(points)}."
        shown = {each.slot for each in self._following} | {each.slot for each, _, _ in self._of_channels()}
        if unseen := len(set(np.flatnonzero(self._plan.loaded).tolist()) - shown):
            yield f"Nothing is known about {unseen} of the lot's slots, because none of their values follows power."
