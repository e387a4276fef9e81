"""Puts a log's rows in the order of real time, or refuses where that cannot be told."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from chamberd.config.log.times import DAY_S, Times
from chamberd.config.problems import refusal
from chamberd.config.quantities import format_duration
from chamberd.config.ranges import listed
from chamberd.config.table import Sheet

MOST_CORRECTION_S = 60.0
"""A clock that is put back by up to this much is only being corrected."""

_HOUR_S = 3600.0
_CHANGES_FROM_S, _CHANGES_UNTIL_S = -_HOUR_S, 4 * _HOUR_S
_SPRING_MONTHS = (3, 4, 9, 10)  # of both hemispheres
_SUNDAY = 6


def in_order(
    times: Times, numbers: NDArray[np.int64], sheet: Sheet, notes: list[str]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The rows to use, and their seconds, which never fall. `numbers` are the rows' lines."""
    rows, steps_s = np.arange(len(numbers)), np.diff(times.seconds)
    if np.count_nonzero(steps_s < 0) > np.count_nonzero(steps_s > 0):
        rows = rows[::-1]
        notes.append("The log has its newest reading first, and was read from its end.")
    seconds, numbers = times.seconds[rows], numbers[rows]
    if times.local:
        seconds = _without_clock_changes(seconds, numbers, sheet, notes, dated=times.dated)
    behind_s = np.maximum.accumulate(seconds) - seconds
    if len(far := np.flatnonzero(behind_s > MOST_CORRECTION_S)):
        raise refusal(
            sheet.source,
            f"the time runs backwards, by {format_duration(behind_s[far[0]])}; "
            "sort the rows by time, or split the file here if it holds two logs",
            sheet.place(numbers[far[0]]),
        )
    if len(late := numbers[behind_s > 0]):
        notes.append(f"The time runs backwards a little, so these were not used: {listed(map(sheet.place, late))}.")
    return rows[behind_s == 0], seconds[behind_s == 0]


def _without_clock_changes(
    seconds: NDArray[np.float64], numbers: NDArray[np.int64], sheet: Sheet, notes: list[str], *, dated: bool
) -> NDArray[np.float64]:
    """Summer time begins and ends at night, with a step that is one hour more or less than the usual one."""
    steps_s, shifts_s = np.diff(seconds), np.zeros(len(seconds))
    if not np.any(steps_s > 0):
        return seconds
    usual_s = float(np.median(steps_s[steps_s > 0]))
    odd = np.abs(np.abs(steps_s - usual_s) - _HOUR_S) <= np.clip(usual_s / 2, MOST_CORRECTION_S, 900.0)
    at_night = (seconds[1:] - _CHANGES_FROM_S) % DAY_S <= _CHANGES_UNTIL_S - _CHANGES_FROM_S
    for index in np.flatnonzero(odd & at_night).tolist():
        place, step_s = sheet.place(numbers[index + 1]), steps_s[index]
        moment = datetime.fromtimestamp(seconds[index + 1], UTC)
        if step_s > usual_s and dated and moment.weekday() == _SUNDAY and moment.month in _SPRING_MONTHS:
            shifts_s[index + 1] = -_HOUR_S
            notes.append(f"The clock goes forward an hour in {place}, which was taken for the start of summer time.")
        elif step_s < 0 and not np.any(shifts_s[np.abs(seconds - seconds[index]) < DAY_S]):
            shifts_s[index + 1] = _HOUR_S
            notes.append(f"The clock goes back an hour in {place}, which was taken for the end of summer time.")
    return seconds + np.cumsum(shifts_s)
