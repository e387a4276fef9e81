"""Channels gathered into runs of consecutive numbers, for one request each."""

from collections.abc import Iterable


def spans(channels: Iterable[int], most: float = float("inf")) -> list[range]:
    found: list[range] = []
    for channel in sorted(channels):
        if found and found[-1].stop == channel and len(found[-1]) < most:
            found[-1] = range(found[-1].start, channel + 1)
        else:
            found.append(range(channel, channel + 1))
    return found
