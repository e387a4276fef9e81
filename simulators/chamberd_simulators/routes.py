"""Which channel of which instrument serves each slot."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from chamberd.config.ranges import Channel
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.hardware.readings import Indices
from chamberd_simulators.cores import Core

C = TypeVar("C", bound=Core)
Pick = Callable[[Bank], Sequence[Channel]]


def named_routes(
    chamber: Chamber, cores: Mapping[str, Core], pick: Pick
) -> Iterator[tuple[Core, str, Indices, Indices]]:
    """For each instrument and named value: the slots that it serves, and its channel for each."""
    pairs: dict[tuple[str, str], list[tuple[int, int]]] = {}
    first = 0
    for bank in chamber.banks:
        channels = pick(bank)
        for offset in range(len(bank.slots) if channels else 0):
            name, number, value = channels[offset % len(channels)]
            pairs.setdefault((name, value), []).append((first + offset, number - 1))
        first += len(bank.slots)
    for (name, value), found in pairs.items():
        slots, numbers = np.array(found).T
        yield cores[name], value, slots, cores[name].leads.plug(numbers)


def routes(chamber: Chamber, cores: Mapping[str, Core], pick: Pick, kind: type[C]) -> list[tuple[C, Indices, Indices]]:
    found = named_routes(chamber, cores, pick)
    return [(core, slots, numbers) for core, _, slots, numbers in found if isinstance(core, kind)]
