"""Whether a profile's tables and steps agree with each other."""

from chamberd.config.document import join
from chamberd.config.electrical import load_key
from chamberd.config.problems import Problems, suggest
from chamberd.config.profile.mechanisms import MAIN_MECHANISM
from chamberd.config.profile.model import Profile
from chamberd.config.profile.moisture import humidity_at
from chamberd.config.profile.outliers import check_outliers
from chamberd.config.profile.rolling import check_rolling_steps
from chamberd.config.profile.steps import (
    MOST_STEPS,
    Probe,
    Readpoint,
    Repeat,
    Soak,
    temperature_of,
    written_steps,
)
from chamberd.config.profile.tables import Share


def check_consistency(profile: Profile, problems: Problems) -> None:
    _check_mechanisms(profile, problems)
    _check_steps(profile, problems)
    check_outliers(profile.screened, profile.steps, profile.derived, problems, rolling=profile.rolling)
    if profile.rolling:
        check_rolling_steps(profile.stages, problems, start_check=profile.detection.start_check)


def _check_mechanisms(profile: Profile, problems: Problems) -> None:
    for index, mechanism in enumerate(profile.mechanisms):
        main = index == 0 and mechanism.name == MAIN_MECHANISM
        place, table = MAIN_MECHANISM if main else join("mechanisms", mechanism.name), mechanism.table
        if index and mechanism.name == MAIN_MECHANISM:
            problems.add(place, "has the name of the [coverage] table; rename it")
        if table.use_voltage_v and not profile.setup.rails:
            problems.add(f"{place}.use_voltage", "there is no supply whose voltage could be measured; add [supply]")
        elif table.use_voltage_v and profile.rail_of(mechanism) not in profile.setup.rails:
            fix = suggest(table.rail or "", profile.setup.rails)
            problems.add(f"{place}.rail", f"must name the rail whose voltage counts; {fix}")
        mechanism.check_voltage(profile.highest_voltage_v(mechanism), place, problems)
    if isinstance(profile.interruptions.max, Share) and not profile.main_repeat:
        problems.add("interruptions.max", "is a share of the cycles, but no step repeats; write a whole number")


def _check_steps(profile: Profile, problems: Problems) -> None:
    if profile.length > MOST_STEPS:
        problems.add("steps", f"unroll to more than the limit of {MOST_STEPS:,} ramps and soaks")
    if profile.entered and not any(isinstance(stage.task, Readpoint) for stage in profile.stages):
        problems.add(join("limits", next(iter(profile.entered))), 'is entered at readpoints; add { readpoint = "0 h" }')
    targets = [mechanism for mechanism in profile.mechanisms if mechanism.target_hours]
    for step in written_steps(profile.steps):
        waits = isinstance(step, Soak | Repeat) and step.until
        if waits and not any(isinstance(step, Repeat) or not mechanism.cyclic for mechanism in targets):
            fix = "put until on the repeat" if targets else 'set coverage.target = "220 h"'
            problems.add(f"{step.place}.until", f"there is no coverage that this step could wait for; {fix}")
    temperature_c = 25.0
    for stage in profile.stages:
        temperature_c, guard = temperature_of(stage, temperature_c), profile.humidity
        driest_pct = (stage.humidity_pct or 0.0) - stage.humidity_band_pct / 2
        if guard.dew_guard and driest_pct > humidity_at(temperature_c, temperature_c - guard.dew_margin_k):
            fix = "lower humidity.dew_margin, or set humidity.dew_guard = false"
            problems.add(f"{stage.place}.humidity", f"is wetter than the dew-point guard allows; {fix}")
        moves = stage.to_c is not None and stage is not profile.stages[0]
        if stage.second_zone and not (stage.on_product and stage.events and moves):
            fix = 'give it at, judge = "product" and the events that move the units, after a step in the first zone'
            problems.add(f"{stage.place}.zone", f"chamberd neither sets nor reads the air of a second zone; {fix}")
        if isinstance(stage.task, Probe) and all(check.drift for check in profile.checks):
            problems.add(stage.place, "needs a min or a max in [limits], to tell whether a unit works")
        for key in (load_key(name) for name in profile.loads if stage.power.on_s and name not in stage.setup.loads):
            problems.add(stage.place, f"has no {key}, but other steps have; add one here, or [{key}] for all")
