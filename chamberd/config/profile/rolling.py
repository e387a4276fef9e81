"""What a rolling run asks of its profile and of its chamber."""

from collections.abc import Sequence

from chamberd.config.electrical import load_key, rail_key
from chamberd.config.problems import Problems
from chamberd.config.profile.steps import Ramp, Stage, temperature_of
from chamberd.config.site.chamber import Bank

_STAYS = "in a rolling run the chamber stays as it is for all units"


def check_rolling_steps(stages: Sequence[Stage], problems: Problems, *, start_check: bool) -> None:
    if start_check:
        problems.add("detection.start_check", "a rolling run reads each unit as soon as it is loaded; remove it")
    first_c = stages[0].to_c or 0.0
    for stage in stages:
        if isinstance(stage, Ramp):
            problems.add(stage.place, f'changes the temperature, but {_STAYS}; remove it, and give the soak at = "..."')
        elif stage.task:
            problems.add(stage.place, 'a rolling run has only soaks and repeats; remove this step, or mode = "rolling"')
        elif temperature_of(stage, first_c) != first_c or stage.second_zone:
            problems.add(f"{stage.place}.at", f"changes the temperature, but {_STAYS}; use {first_c:g} °C throughout")
        elif (stage.humidity_pct, stage.events) != (stages[0].humidity_pct, stages[0].events):
            problems.add(stage.place, f"changes the humidity or the outputs, but {_STAYS}; give every step the same")


def check_rolling_bank(stages: Sequence[Stage], bank: Bank, where: str, problems: Problems) -> None:
    setups = list(dict.fromkeys(stage.setup for stage in stages))
    if bank.is_ganged and any(stage.power.on_s for stage in stages):
        fix = "give each slot a switch, or supply channels of its own"
        problems.add("mode", f"a rolling run switches each unit by itself, and {where} cannot; {fix}")
    shared = {
        rail_key(name): {setup.rails.get(name) for setup in setups}
        for name, channels in bank.all_rails.items()
        if len(channels) < len(bank.slots)
    } | {
        load_key(name): {setup.loads[name] for setup in setups if name in setup.loads}
        for name, channels in bank.all_loads.items()
        if len(channels) < len(bank.slots)
    }
    for key, settings in shared.items():
        if len(settings) > 1:
            place = next(setup.place_of(key) for setup in setups if key in setup.changes)
            fix = "give each slot its own channel, or keep it the same in every step"
            problems.add(place, f"the units of {where} share {key}, and are at different steps; {fix}")
