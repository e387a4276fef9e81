"""Whether a run of format 0001 had measured its units since their last stress. It did not record that."""

from collections.abc import Iterator, Sequence

from chamberd.config.profile import Profile
from chamberd.config.profile.steps import (
    FunctionalTest,
    Ramp,
    Readpoint,
    Repeat,
    Stage,
    Step,
    count,
    temperature_of,
    written_stages,
)
from chamberd.engine.sequence.ending import ROOM_C


def _played(steps: Sequence[Step], done: int) -> Iterator[Stage]:
    """The first `done` stages. One pass of a repeat stands for all its whole passes."""
    for step in steps:
        if done >= count(step):
            yield from written_stages([step])
        elif done > 0 and isinstance(step, Repeat):
            yield from written_stages(step.steps) if done >= step.length else ()
            yield from _played(step.steps, done % step.length)
        done -= count(step)


def measured_after(profile: Profile, done: int) -> bool:
    """Whether a unit that has done so many steps was measured after the last one that stressed it."""
    measured, from_c = False, sum(ROOM_C) / 2
    for stage in _played(profile.steps, done):
        to_c = temperature_of(stage, from_c)
        towards_the_room = from_c <= to_c <= ROOM_C[1] or ROOM_C[0] <= to_c <= from_c
        restful = ROOM_C[0] <= to_c <= ROOM_C[1] or (isinstance(stage, Ramp) and towards_the_room)
        if isinstance(stage.task, FunctionalTest) or (isinstance(stage.task, Readpoint) and profile.limits):
            measured = True
        elif stage.power.on_s:
            measured = profile.watched
        elif stage.humidity_pct or not (stage.task or restful):
            measured = False
        from_c = to_c
    return measured
