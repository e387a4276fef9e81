"""How well a burn-in screens out the weak units, and whether its length should change. It counts before it fits."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from chamberd.reliability import counts
from chamberd.reliability.bounds import UNKNOWN, Estimate, check_confidence
from chamberd.reliability.distributions import Life
from chamberd.reliability.life_data import LifeData
from chamberd.reliability.weak_fit import escape_share, fit_weak_share

PPM = 1e6
GOAL_PPM = 1000.0
ASSUMED_CAUGHT = 0.5
SHORTER = (0.75, 0.5)
LONGER = (1.25, 1.5, 2.0)
UNEXPLAINED_TAIL = 2.5
"""The escapes that stand behind each unexplained failure in the second half of the burn-in.

At a steady rate for one more burn-in it would be 2, and a new mechanism's rate may rise. From 2.8 on, two late
failures among 12,000 units would forbid a cut against 1,000 ppm, and a sound product has those by chance.
"""


class Advice(StrEnum):
    SHORTEN = "shorten"
    KEEP = "keep"
    LENGTHEN = "lengthen"


class Finding(StrEnum):
    """How the present burn-in stands to the goal."""

    GOAL_MET = "goal_met"
    GOAL_MISSED = "goal_missed"
    UNDECIDED = "undecided"
    RATE_NOT_FALLING = "rate_not_falling"


@dataclass(frozen=True)
class Cut:
    """A shorter burn-in of `hours` would have shipped the `failures` among these `units`."""

    hours: float
    failures: int
    units: int
    bound_ppm: float
    """The exact upper bound on that share."""
    escape_ppm: float
    """The upper bound on all escapes: with those of the present burn-in, and widened if the lots differ."""
    within_goal: bool


@dataclass(frozen=True)
class Screening:
    """`life` is None when there were too few failures to fit, and the bounds then assume ASSUMED_CAUGHT.

    `escape_ppm` counts the weak units among a million shipped, whenever they would fail.
    """

    life: Life | None
    fallout: Estimate
    weak_share: Estimate
    caught: Estimate
    escape_ppm: Estimate
    finding: Finding
    advice: Advice
    advised_length: float
    advised_escape_ppm: Estimate


class Evidence:
    """What life data shows about one burn-in. `widening` multiplies the upper bounds on the escapes."""

    def __init__(
        self, data: LifeData, burn_in: float, goal_ppm: float, confidence: float, widening: float = 1.0
    ) -> None:
        check_confidence(confidence)
        if not (burn_in > 0 and 0 < goal_ppm < PPM):
            raise ValueError("the burn-in must be above zero, and the goal between 0 and a million ppm")
        self.data, self.burn_in, self._goal, self._widening = data, burn_in, goal_ppm / PPM, widening
        self._one_sided = (1 + confidence) / 2
        self.survivors = counts.survivors(data, burn_in)
        self.fallout = counts.fallout(data, burn_in, self._one_sided)
        self.fit = fit_weak_share(data, confidence)
        self.misfit = self.fit.misfit(burn_in) if self.fit else None

    def _count_bound(self, failures: int, more_survivors: int = 0) -> float:
        return counts.most_share(failures, failures + self.survivors + more_survivors, self._one_sided)

    @cached_property
    def _most_weak(self) -> float:
        """Without a fit."""
        return min((self.fallout.upper or 1.0) / ASSUMED_CAUGHT, 1.0)

    @cached_property
    def _modelled(self) -> Estimate:
        """The escapes of the present burn-in, which were never seen."""
        if self.fit:
            return self.fit.escapes(self.burn_in)
        return Estimate(None, 0.0, self._most_weak * (1 - ASSUMED_CAUGHT) / (1 - self._most_weak * ASSUMED_CAUGHT))

    @cached_property
    def _most_beyond(self) -> float:
        """Late failures that the curve does not explain are taken to go on after the end."""
        going_on = counts.tail_share(self.data, self.burn_in, self._one_sided) if self.fit else 0.0
        if self.misfit:
            going_on = UNEXPLAINED_TAIL * counts.share_seen_after(self.data, self.burn_in / 2)
        return max(self._modelled.upper or 0.0, going_on, counts.share_seen_after(self.data, self.burn_in))

    @cached_property
    def _most_escapes(self) -> float:
        """No curve can promise less than the survivors themselves can show."""
        late = counts.failures_surely_after(self.data, self.burn_in / 2 if self.misfit else self.burn_in)
        return min(self._widening * max(self._most_beyond, self._count_bound(late)), 1.0)

    @property
    def escapes(self) -> Estimate:
        return Estimate(None if self.misfit else self._modelled.value, self._modelled.lower, self._most_escapes)

    def cut(self, share: float, doubtful: int = 0) -> Cut:
        """`doubtful` more units are taken to have failed in the hours to be cut."""
        hours = self.burn_in * share
        failures = counts.failures_after(self.data, hours) + doubtful
        bound = self._count_bound(failures)
        added = max(bound + self._most_beyond, counts.share_seen_after(self.data, hours))
        most = min(max(self._widening * added, self._most_escapes), 1.0)
        return Cut(hours, failures, failures + self.survivors, bound * PPM, most * PPM, most <= self._goal)

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        return tuple(self.cut(share) for share in SHORTER)

    def safe_cut(self, doubtful: int = 0) -> Cut | None:
        """The smaller cut comes first, and the first refusal ends the search. So the choice costs no confidence."""
        allowed = None
        for share in SHORTER if self.fit else SHORTER[:1]:
            late = counts.failures_after(self.data, self.burn_in * share) + doubtful
            if self._widening * self._count_bound(late) > self._goal or not self.cut(share, doubtful).within_goal:
                break
            allowed = self.cut(share)
        return allowed

    def units_needed(self) -> int | None:
        """So many more survivors, with no late failure among them, would allow the smaller cut.

        None if that is not to be expected, because the goal is surely missed by the cut or even without it.
        """
        cut = self.cuts[0]
        if max(counts.least_share(cut.failures, cut.units, self._one_sided), self._modelled.lower or 0.0) > self._goal:
            return None

        def enough(more: int) -> bool:
            beyond = self._most_beyond * max(self.survivors, 1) / max(self.survivors + more, 1)
            return self._widening * (self._count_bound(cut.failures, more) + beyond) <= self._goal

        return max(counts.fewest_units(enough), not cut.within_goal)

    @cached_property
    def finding(self) -> Finding:
        if self._most_escapes <= self._goal:
            return Finding.GOAL_MET
        if not self.fit or (self._modelled.lower or 0.0) <= self._goal:
            return Finding.UNDECIDED
        falls = not self.misfit and self.fit.rate_falls(self.burn_in)
        return Finding.GOAL_MISSED if falls else Finding.RATE_NOT_FALLING

    def _advice(self, cut: Cut | None) -> tuple[Advice, float]:
        """With the advised length. `cut` is the one that is allowed, if any."""
        if cut:
            return Advice.SHORTEN, cut.hours
        if self.fit and self.finding is Finding.GOAL_MISSED:
            life, lengths = self.fit.life, [self.burn_in * step for step in LONGER]
            return Advice.LENGTHEN, next((at for at in lengths if escape_share(life, at) <= self._goal), lengths[-1])
        return Advice.KEEP, self.burn_in

    def screening(self, cut: Cut | None) -> Screening:
        advice, length = self._advice(cut)
        then = self.escapes
        if cut:
            seen = cut.failures / cut.units
            least = counts.least_share(counts.failures_surely_after(self.data, length), cut.units, self._one_sided)
            then = Estimate(None if then.value is None else seen + then.value, least, cut.escape_ppm / PPM)
        elif self.fit and advice is Advice.LENGTHEN:
            then = self.fit.escapes(length)
            most = max(then.upper or 0.0, self._count_bound(0), counts.share_seen_after(self.data, length))
            then = Estimate(then.value, then.lower, min(self._widening * most, 1.0))
        now, then = (each.mapped(lambda share: share * PPM) for each in (self.escapes, then))
        life = self.fit.life if self.fit else None
        return Screening(life, self.fallout, *self._weak_and_caught(), now, self.finding, advice, length, then)

    def _weak_and_caught(self) -> tuple[Estimate, Estimate]:
        """Their bounds leave room for the escapes that the counts cannot rule out."""
        failed = self.fallout.value or 0.0
        most_weak = failed + (1 - failed) * self._most_escapes
        if not self.fit:
            return Estimate(None, self.fallout.lower, max(self._most_weak, most_weak)), UNKNOWN
        weak, caught = self.fit.weak_share(), self.fit.caught(self.burn_in)
        return (
            Estimate(None if self.misfit else weak.value, weak.lower, max(weak.upper or 1.0, most_weak)),
            Estimate(None if self.misfit else caught.value, min(caught.lower or 0.0, failed / most_weak), caught.upper),
        )


def assess_screening(
    data: LifeData, burn_in: float, goal_ppm: float = GOAL_PPM, confidence: float = 0.9, *, may_shorten: bool = True
) -> Screening:
    """A change is advised only when the two-sided bounds support it, and by at most a factor of two."""
    evidence = Evidence(data, burn_in, goal_ppm, confidence)
    return evidence.screening(evidence.safe_cut() if may_shorten else None)
