"""What the review of a product finds. The names are the keys of its JSON."""

from dataclasses import dataclass

from chamberd.analysis.fallout import FalloutChart
from chamberd.analysis.stored import LotResult
from chamberd.reliability.bounds import UNKNOWN, Estimate
from chamberd.reliability.early_life import EarlyLife
from chamberd.reliability.lot_advice import CommonRate, Objection
from chamberd.reliability.screening import Advice, Cut, Finding
from chamberd.reliability.weak_fit import Misfit


@dataclass(frozen=True)
class Point:
    """The share of all units that has failed by so many equivalent hours."""

    hours: float
    failed: Estimate


@dataclass(frozen=True)
class Review:
    """Hours are equivalent hours, and shares run from 0 to 1. Bounds are two-sided at `confidence`.

    `observed` and `fitted` are the curves of the figure. `fitted` is empty when no model was fitted.
    """

    product: str
    simulated: bool
    confidence: float
    goal_ppm: float
    lots: tuple[LotResult, ...]
    notes: tuple[str, ...]
    recommendation: str
    warnings: tuple[str, ...]
    chart: FalloutChart
    mavericks: tuple[str, ...]
    """The runs of the lots above their limit."""
    common_rate: CommonRate | None
    widening: float
    units: int
    failures: int
    dead_on_arrival: int
    assumptions: tuple[str, ...] = ()
    advice: Advice = Advice.KEEP
    finding: Finding = Finding.UNDECIDED
    objections: tuple[Objection, ...] = ()
    cuts: tuple[Cut, ...] = ()
    units_needed: int | None = None
    misfit: Misfit | None = None
    burn_in_hours: float | None = None
    advised_hours: float | None = None
    fallout: Estimate = UNKNOWN
    weak_share: Estimate = UNKNOWN
    caught: Estimate = UNKNOWN
    escape_ppm: Estimate = UNKNOWN
    advised_escape_ppm: Estimate = UNKNOWN
    early_life: EarlyLife | None = None
    observed: tuple[Point, ...] = ()
    fitted: tuple[tuple[float, float], ...] = ()
