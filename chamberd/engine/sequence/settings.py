"""What the supplies, loads and limits are set to, for each slot. It is a new object only when something changes."""

from collections.abc import Mapping

import numpy as np

from chamberd.config.electrical import Load, Rail
from chamberd.config.profile import Profile
from chamberd.config.profile.setup import Setup
from chamberd.engine.feedback import Link, Settings
from chamberd.engine.wiring import Wiring
from chamberd.hardware.readings import Flags


def settings_of(wiring: Wiring, profile: Profile, setups: Mapping[Setup, Flags]) -> Settings:
    """`setups` share out all the slots."""
    supplies, loads = wiring.supplies, wiring.loads
    rails: dict[int, Rail | None] = {}
    levels: dict[int, Load | None] = {}
    depths: dict[int, int] = {}
    order: set[Link] = set()
    for setup, slots in setups.items():
        channels = dict(zip(supplies.names, supplies.of_slots[:, slots].tolist(), strict=False))
        for name, rail in ((name, rail) for name, rail in setup.rails.items() if name in channels):
            rails |= dict.fromkeys(channels[name], rail)
            depths |= dict.fromkeys(channels[name], len(setup.rails_before(name)))
            pairs = zip(channels[name], channels.get(rail.after or "", ()), strict=False)
            order |= {Link(*pair, rail.delay_s) for pair in pairs if len(supplies.channels) not in pair}
        for name, row in zip(loads.names, loads.of_slots[:, slots].tolist(), strict=False):
            levels |= dict.fromkeys(row, setup.loads.get(name) or profile.loads.get(name))
    by_channel = tuple(rails.get(index) for index in range(len(supplies.channels)))
    return Settings(
        setups=tuple(setups.items()),
        supplies=by_channel,
        loads=tuple(levels.get(index) for index in range(len(loads.channels))),
        load_names=tuple(profile.loads),
        voltage_v=np.array([rail.voltage_v if rail else np.nan for rail in (*by_channel, None)]),
        current_limit_a=np.array([rail.current_limit_a if rail else np.nan for rail in (*by_channel, None)]),
        depths=tuple(depths.get(index, 0) for index in range(len(supplies.channels))),
        order=tuple(sorted(order)),
    )
