"""Wrong wiring.

Without `at`, these faults exist before the first run, so that `chamberd commission` can find them.
"""

from collections.abc import AsyncIterator
from contextlib import ExitStack

from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import Role
from chamberd_simulators.cores import ReportsCore, SourceCore
from chamberd_simulators.faults.kinds import OUTPUTS, Aim, Objection, Target, fault, temporary_entries


def _two_channels(target: Target) -> Objection:
    if len(set(target.indices)) == len(target.indices) == 2:
        return None
    return "target", f'must be two channels; write them as in "{target.name}:1,2"'


def _two_slots(target: Target) -> Objection:
    if len(set(target.indices)) == len(target.indices) == 2:
        return None
    return "target", 'must be two slots; write the one that feeds, and then the one that is fed, as in "A1,A2"'


def _cross(target: Target) -> None:
    core = target.core
    if isinstance(core, SourceCore):  # one of the two may be left with no lead, and nothing would set its meters
        core.voltage_v[target.indices] = core.current_a[target.indices] = 0.0
    core.leads.cross(*target.indices)


@fault(Aim.CHANNELS, (Role.INPUTS, Role.REPORTS, *OUTPUTS), check=_two_channels, is_miswiring=True)
async def channels_crossed(target: Target) -> AsyncIterator[None]:
    """The wires of two channels are swapped. Name exactly two channels, as in `"adc:1,2"`."""
    with ExitStack() as stack:
        _cross(target)
        stack.callback(_cross, target)
        yield


@fault(Aim.CHANNELS, (Role.INPUTS, Role.REPORTS), is_miswiring=True)
async def channel_dead(target: Target) -> AsyncIterator[None]:
    """The input always reads 0.

    On a bus of units that report on themselves, the unit on this channel is never heard.
    """
    with temporary_entries(target.core.forced, target.indices, None if isinstance(target.core, ReportsCore) else 0.0):
        yield


@fault(Aim.CHANNELS, (Role.INPUTS,), Dimension.NUMBER, is_miswiring=True)
async def channel_stuck(target: Target) -> AsyncIterator[None]:
    """The input always reads `value`."""
    with temporary_entries(target.core.forced, target.indices, target.value):
        yield


@fault(Aim.SLOTS, check=_two_slots, is_miswiring=True)
async def feeds_back(target: Target) -> AsyncIterator[None]:
    """The second unit gets power whenever the first unit has power. Name exactly two slots, as in `"A1,A2"`."""
    with ExitStack() as stack:
        back_feeds, pair = target.plant.wiring.back_feeds, tuple(target.indices)
        back_feeds.append(pair)
        stack.callback(back_feeds.remove, pair)
        yield
