"""A prediction in the form of a parts list, for planning a burn-in."""

from chamberd.analysis.prediction.forecast import Forecast, Line, Request
from chamberd.config.problems import Problems, quoted
from chamberd.reliability.assembly import Part
from chamberd.reliability.prediction.environment import COUNT_AMBIENT_C, Setting


def as_parts(forecast: Forecast, ambient_c: float) -> tuple[Part, ...]:
    """Temperatures are those at this ambient, and rates are per million hours."""
    problems, parts = Problems(forecast.source), []
    for each in forecast.not_modelled:
        problems.add(f"{each.place} ({quoted(each.ref)})", "would be missing from the plan; give its part or its fit")
    for line in forecast.lines:
        numbers, prediction = line.row.numbers, line.prediction
        temperature_c = numbers.get("temperature_c", _temperature_c(line, forecast.request, ambient_c))
        ea_ev = numbers.get("ea_ev", prediction.ea_ev if prediction.factors else None)
        if ea_ev is None and prediction.fit and "reliability" not in numbers:
            problems.add(f"{line.row.place}, ea_ev", "is needed to plan with a given rate; 0 claims no acceleration")
        if temperature_c is None and (ea_ev or "max_temperature_c" in numbers):
            problems.add(f"{line.row.place}, temperature_c", "is needed to plan a burn-in; fill it in, or rise_k")
        temperature_c = ambient_c if temperature_c is None else temperature_c
        limit_c = numbers.get("max_temperature_c")
        parts.append(Part(line.ref, temperature_c, ea_ev, prediction.fit / 1000, line.block.quantity, limit_c))
    problems.raise_any()
    return tuple(parts)


def _temperature_c(line: Line, request: Request, ambient_c: float) -> float | None:
    """Parts count assumes its own ambient, so only the rise above that carries over."""
    found, rise_k = line.prediction.temperature_c, line.row.numbers.get("rise_k")
    if found is not None and not request.by_count:
        return found
    if rise_k is None and found is not None and request.environment:
        rise_k = found - Setting(request.environment).of(COUNT_AMBIENT_C)
    return None if rise_k is None else ambient_c + rise_k
