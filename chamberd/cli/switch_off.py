"""Sends the safe state straight to the instruments, for the chambers that no daemon has made safe."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from chamberd.config.chamber import Bank, Chamber
from chamberd.config.instrument import InstrumentSettings, Role
from chamberd.config.integrations import Retention
from chamberd.config.outputs import SETPOINT, ChamberOutputs
from chamberd.config.ranges import Channel
from chamberd.config.site import Site
from chamberd.daemon.orders import LOOK_AGAIN_S
from chamberd.daemon.outputs import OutputPort
from chamberd.daemon.rig import SAFE_WITHIN_S, Hardware, Rig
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
    ]
    own = channels[Role.CONTROLLER]
    chamber = Chamber.model_construct(
        controller=own[0].instrument if own else "",
        max_temperature_c=float("inf"),
        safe_temperature_c=part.safe_temperature_c,
        events={str(channel): channel for channel in own if channel.number != SETPOINT},
        banks=banks,
    )
    return chamber if own else _WithoutController.model_construct(**dict(chamber))


class _WithoutController(Chamber):
    @property
    def instruments(self) -> tuple[str, ...]:
        return tuple(filter(None, super().instruments))


async def _units_off(chamber: Chamber, hardware: Hardware) -> list[str]:
    """A rig needs its controller, but a chamber whose controller is unknown must still lose its unit power."""

    async def confirm(port: OutputPort[Any]) -> str | None:
        own = [channel for use in chamber.uses() for channel in use.channels if channel.instrument == port.name]
        channels = np.array([channel.number - 1 for channel in own])
        port.want(channels, np.zeros(len(own), dtype=np.bool_), resend=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(SAFE_WITHIN_S):
                while port.unsafe(channels):
                    await port.settle(lambda: not port.unsafe(channels))
                    await asyncio.sleep(LOOK_AGAIN_S)
        return f"{port.name}: {port.fault or problem}" if (problem := port.unsafe(channels)) else None

    ports = (cast(OutputPort[Any], hardware.instruments[name]) for name in chamber.instruments)
    return list(filter(None, await asyncio.gather(*map(confirm, ports))))


async def switch_off(parts: Sequence[ChamberOutputs]) -> list[list[str]]:
    """For each part, what could not be confirmed."""
    site = _site_of(parts)
    hardware = Hardware(site, site.chambers)
    try:
        return await asyncio.gather(
            *(
                Rig(Wiring(chamber), hardware).make_safe() if chamber.controller else _units_off(chamber, hardware)
                for chamber in site.chambers.values()
            )
        )
    finally:
        await hardware.close()
