"""Per-minute summaries of each chamber's status. A hub makes them as statuses arrive, and a daemon fills its gaps."""

import secrets
from collections import deque
from dataclasses import dataclass, field
from itertools import islice
from statistics import fmean
from typing import Annotated, NamedTuple

from pydantic import Field

READ_EVERY_S = 5.0
MOST_KEPT = 50_000
MOST_A_PAGE = 500
MOST_READINGS_A_MINUTE = 600


class Reading(NamedTuple):
    utc_s: float
    simulated: bool
    run_id: str | None
    temperature_c: float | None
    setpoint_c: float | None
    units_powered: float | None


class Minute(NamedTuple):
    """`at` is its start, in seconds since 1970. Values are means, and None where nothing was known."""

    chamber: Annotated[str, Field(max_length=200)]
    at: int
    simulated: bool
    run_id: Annotated[str | None, Field(max_length=200)]
    readings: Annotated[int, Field(ge=1, le=MOST_READINGS_A_MINUTE)]
    temperature_c: float | None
    temperature_min_c: float | None
    temperature_max_c: float | None
    setpoint_c: float | None
    units_powered: float | None


def _start(reading: Reading) -> int:
    return int(reading.utc_s // 60 * 60)


@dataclass
class Summariser:
    """For one chamber."""

    chamber: str
    _readings: list[Reading] = field(default_factory=list)

    def add(self, reading: Reading) -> Minute | None:
        """Returns the minute before, if this reading ends it."""
        ended = None
        if self._readings:
            last = self._readings[-1]
            if (_start(last), last.simulated) != (_start(reading), reading.simulated):
                ended, self._readings = self.summary(), []
            elif reading == last or len(self._readings) >= MOST_READINGS_A_MINUTE:
                return None
        self._readings.append(reading)
        return ended

    def summary(self) -> Minute:
        """Of the minute that is under way."""
        readings = self._readings

        def known(name: str) -> list[float]:
            return [value for each in readings if (value := getattr(each, name)) is not None]

        def mean(values: list[float]) -> float | None:
            return round(fmean(values), 3) if values else None

        temperatures_c = known("temperature_c")
        return Minute(
            chamber=self.chamber,
            at=_start(readings[0]),
            simulated=readings[0].simulated,
            run_id=next((each.run_id for each in reversed(readings) if each.run_id), None),
            readings=len(readings),
            temperature_c=mean(temperatures_c),
            temperature_min_c=min(temperatures_c, default=None),
            temperature_max_c=max(temperatures_c, default=None),
            setpoint_c=mean(known("setpoint_c")),
            units_powered=mean(known("units_powered")),
        )


class Backlog:
    """A daemon's latest minutes, in memory. A hub keeps the mark of the last one that it has stored."""

    def __init__(self) -> None:
        self._token, self._count = secrets.token_hex(6), 0
        self._minutes: deque[Minute] = deque(maxlen=MOST_KEPT)
        self._summarisers: dict[str, Summariser] = {}

    def add(self, chamber: str, reading: Reading) -> None:
        if ended := self._summarisers.setdefault(chamber, Summariser(chamber)).add(reading):
            self._minutes.append(ended)
            self._count += 1

    def page_after(self, mark: str | None) -> tuple[list[Minute], str]:
        """With its own mark. A mark from before the daemon started means that the hub has none of these."""
        token, _, number = (mark or "").partition("-")
        dropped = self._count - len(self._minutes)
        first = min(max(int(number) if token == self._token and number.isdecimal() else 0, dropped), self._count)
        page = list(islice(self._minutes, first - dropped, first - dropped + MOST_A_PAGE))
        return page, f"{self._token}-{first + len(page)}"
