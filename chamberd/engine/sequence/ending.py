"""Where a profile's stress ends. The units get their verdict there, and the rest only brings the chamber back."""

from dataclasses import dataclass
from functools import lru_cache

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import Probe, Prompt, Ramp, Repeat, Soak, Step, count, temperature_of, written_stages

ROOM_C = 10.0, 40.0


@dataclass(frozen=True)
class Ending:
    """Steps are counted from 0, with the repeats unrolled."""

    last_stress: int
    last_needed: int  # the last stress, readpoint or test
    check_after: int
    check: Soak
    """What the final check runs as. It has the settings of the last powered step."""


def _is_stress(step: Step, from_c: float, to_c: float) -> bool:
    if isinstance(step, Repeat) or step.humidity_pct or (step.power.on_s and not isinstance(step.task, Prompt)):
        return True
    towards_the_room = from_c <= to_c <= ROOM_C[1] or ROOM_C[0] <= to_c <= from_c
    return not (step.task or ROOM_C[0] <= to_c <= ROOM_C[1] or (isinstance(step, Ramp) and towards_the_room))


def _is_prompt(step: Step) -> bool:
    return isinstance(step, Soak) and isinstance(step.task, Prompt)


@lru_cache(maxsize=256)
def ending_of(profile: Profile, from_c: float) -> Ending:
    last_stress = last_needed = index = -1
    setup, unseen = profile.setup, False
    for step in profile.steps:
        index, to_c = index + count(step), from_c
        for stage in written_stages([step]):
            to_c = temperature_of(stage, to_c)
            if stage.power.on_s and not isinstance(stage.task, Probe):
                setup = stage.setup
        if _is_stress(step, from_c, to_c):
            last_stress = last_needed = index
            unseen = not written_stages([step])[-1].power.on_s
        elif isinstance(step, Soak) and step.task and not _is_prompt(step):
            last_needed = index
        from_c = to_c
    last_needed = index if last_needed < 0 else last_needed
    # Units that must be powered once more are first brought back as the profile says.
    check_after = _before_next_prompt(profile, last_needed) if unseen and profile.watched else last_needed
    check = Soak(place="final check", setup=setup, max_wait_s=profile.stages[-1].max_wait_s)
    return Ending(last_stress, last_needed, check_after, check)


def _before_next_prompt(profile: Profile, after: int) -> int:
    index = -1
    for step in profile.steps:
        if index >= after and _is_prompt(step):
            break
        index += count(step)
    return index
