"""Numbers as tables and sentences show them."""

from chamberd.reliability.life_data import Conditions, Variable

_UNITS = {Variable.TEMPERATURE: "°C", Variable.VOLTAGE: "V", Variable.HUMIDITY: "% RH"}


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e10 else f"{value:.{digits}g}"


def percent(share: float | None) -> str:
    """A share short of the whole is never rounded up to 100%."""
    if share is None:
        return "unknown"
    if 0.999999 < share < 1:
        return ">99.9999%"
    return f"{share * 100:.{6 if 0.9995 < share < 1 else 4}g}%"


def ppm(value: float | None) -> str:
    return "unknown" if value is None else f"{value:,.0f} ppm" if value >= 1 or value == 0 else "<1 ppm"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_conditions(conditions: Conditions) -> str:
    return ", ".join(f"{value:g} {_UNITS[name]}" for name, value in conditions.items())
