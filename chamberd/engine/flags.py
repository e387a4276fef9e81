"""Logic on arrays of flags. In a healthy run most of them are all false, and then these functions cost little.

For a few hundred slots, the time of a numpy call goes into the call and not into the slots. A search in the bytes of an
array takes a fifth of that time. Every array that is returned is a new one.
"""

import numpy as np

from chamberd.hardware.readings import Flags, Floats


def some(flags: Flags) -> bool:
    return 1 in flags.tobytes()


def every(flags: Flags) -> bool:
    return 0 not in flags.tobytes()


def either(flags: Flags, *others: Flags) -> Flags:
    found = flags.copy()
    for other in others:
        if 1 in other.tobytes():
            found |= other
    return found


def without(flags: Flags, *others: Flags) -> Flags:
    found = flags.copy()
    for other in others:
        if 1 in other.tobytes():
            found &= ~other
    return found


def in_any_row(rows: Flags) -> Flags:
    found: Flags = np.logical_or.reduce(rows) if some(rows) else np.zeros(rows.shape[1], np.bool_)
    return found


def in_every_row(rows: Flags) -> Flags:
    found: Flags = np.logical_and.reduce(rows)
    return found


def note_since(since_s: Floats, flags: Flags, now_s: Floats | float) -> None:
    """Keep in `since_s` when each flag became true. It is infinite for a flag that is false."""
    if some(flags):
        np.minimum(since_s, now_s, out=since_s)
        since_s[~flags] = np.inf
    else:
        since_s.fill(np.inf)
