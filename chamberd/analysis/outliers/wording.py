"""A comparison in words, alike in the terminal and in the report."""

from chamberd.analysis.outliers.comparison import Comparison, Limits, Mark, Where
from chamberd.analysis.wording import counted, number

MARK_HEADINGS = ("Serial", "Channel", "What", ">Value", ">Limits of the lot", ">Sigmas")
LIMIT_HEADINGS = ("Channel", "What", ">Units", ">Median", ">Sigma", ">Limits of the lot")
PROJECTION_HEADINGS = ("Serial", "Channel", ">Drift limit", ">Exponent", ">Projected hours to it")


def summary(found: Comparison) -> str:
    if not found.tracks:
        return "No unit could be compared with its lot."
    if marked := len(found.marked):
        return f"{marked:,} of {counted(found.units, 'unit')} {'is' if marked == 1 else 'are'} unlike the lot."
    return f"No outlier was found among {counted(found.units, 'unit')}."


def _what(where: Where) -> str:
    at = {"": "", "before": " before", "after": " after"}.get(where.at, f" at {where.at}")
    said = {"value": f"value{at}", "static": f"value{at}, against past lots"}.get(where.compared)
    source = where.source if where.source in ("monitored", "test") else ""
    details = "; ".join(filter(None, (source, where.conditions, where.lot)))
    return (said or f"drift from {where.since} to {where.at}") + (f" ({details})" if details else "")


def _amount(value: float, unit: str) -> str:
    return f"{value:.5g} {unit}".strip()


def _span(each: Mark | Limits) -> str:
    return f"{each.low:.5g} to {_amount(each.high, each.unit)}"


def mark_rows(found: Comparison) -> list[tuple[str, ...]]:
    """The furthest first. A unit's further marks of the same kind on a channel are only counted."""
    alike: dict[object, list[Mark]] = {}
    for mark in sorted(found.outliers, key=lambda each: -abs(each.sigmas)):
        unit = mark.lot, mark.serial, mark.slot, mark.turn
        alike.setdefault((unit, mark.channel, mark.source, mark.compared), []).append(mark)
    rows: list[tuple[str, ...]] = []
    for mark, *more in alike.values():
        who = mark.serial + (f" ({mark.slot}, {mark.verdict})" if mark.slot else "")
        what = _what(mark) + (f", and {len(more):,} more" if more else "")
        rows.append((who, mark.channel, what, _amount(mark.value, mark.unit), _span(mark), f"{mark.sigmas:+,.1f}"))
    return rows


def limit_rows(found: Comparison) -> list[tuple[str, ...]]:
    def cells(each: Limits) -> tuple[str, ...]:
        sigma = f"{each.sigma:.3g}" + " (log)" * each.log
        return each.channel, _what(each), f"{each.units:,}", f"{each.median:.5g}", sigma, _span(each)

    return [cells(each) for each in found.limits]


def projection_rows(found: Comparison) -> list[tuple[str, ...]]:
    return [
        (each.serial, each.channel, _amount(each.limit, each.unit), f"{each.b:.3g}", number(each.projected_hours))
        for each in found.projections
    ]
