"""What the user can say about a file of life data, where its headings and codes do not tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from chamberd.config.life.columns import COUNT, LOWER, MODE, TELLING, TIME, UPPER

OPTIONS = {
    TIME: "--time-column",
    LOWER: "--lower-column",
    UPPER: "--upper-column",
    COUNT: "--count-column",
    MODE: "--mode-column",
    "temperature_c": "--temperature-column",
    "voltage": "--voltage-column",
    "humidity_pct": "--humidity-column",
} | dict.fromkeys(TELLING, "--status-column")
IGNORE = "--ignore-column"


@dataclass(frozen=True)
class Choices:
    """What the user says about the file. A column is named by its heading, or by its number from 1."""

    columns: Mapping[str, str] = field(default_factory=dict)
    ignored: Sequence[str] = ()
    failure_codes: Sequence[str] = ()
    survivor_codes: Sequence[str] = ()
