"""Sends the safe state straight to the instruments, for the chambers that no daemon has made safe."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from chamberd.config.ranges import Channel
from chamberd.config.site import Site
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.config.site.integrations import Retention
from chamberd.config.site.outputs import SETPOINT, ChamberOutputs
from chamberd.daemon.instruments.rig import Rig, releasable
from chamberd.daemon.instruments.site_instruments import SiteInstruments
from chamberd.engine.wiring import Wiring

_KEYS = {Role.SUPPLY: "supply", Role.SWITCHES: "switch", Role.LOAD: "load"}


def _site_of(parts: Sequence[ChamberOutputs]) -> Site:
    """One site for all versions of the file, so that none waits for another and each line is opened once."""
    names: dict[str, str] = {}
    instruments: dict[str, InstrumentSettings] = {}
    for output in (output for part in parts for output in part.outputs):
        taken = output.instrument in instruments
        name = names.setdefault(output.device, f"{output.instrument}#{len(names)}" if taken else output.instrument)
        if name not in instruments or output.settings.channels > instruments[name].channels:
            instruments[name] = output.settings
    chambers = {str(index): _chamber_of(part, names) for index, part in enumerate(parts)}
    return Site(Path(), "", {}, "", Path(), 0.0, None, None, {}, Retention(), instruments, chambers)


def _chamber_of(part: ChamberOutputs, names: dict[str, str]) -> Chamber:
    channels: dict[Role, list[Channel]] = {role: [] for role in Role}
    for output in part.outputs:
        channels[output.settings.role].append(Channel(names[output.device], output.number))
    banks = [
        Bank.model_construct(**cast(Any, {"slots": tuple(map(str, channels[role])), key: tuple(channels[role])}))
        for role, key in _KEYS.items()
        if channels[role]
    ]
    own = channels[Role.CONTROLLER]
    return Chamber.model_construct(
        controller=own[0].instrument if own else None,
        max_temperature_c=float("inf"),
        safe_temperature_c=part.safe_temperature_c,
        events={str(channel): channel for channel in own if channel.number != SETPOINT},
        banks=banks,
    )


async def switch_off(parts: Sequence[ChamberOutputs]) -> list[tuple[list[str], str]]:
    """For each part: what could not be confirmed, and a remark on the rest."""
    site = _site_of(parts)
    hardware = SiteInstruments(site, site.chambers)
    rigs = [Rig(Wiring(chamber), hardware) for chamber in site.chambers.values()]
    try:
        await asyncio.gather(*(rig.make_safe() for rig in rigs))
    finally:
        await hardware.close(releasable(rigs))
    return [(rig.unsafe(), rig.safe_remark()) for rig in rigs]
