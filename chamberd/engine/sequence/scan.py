"""What `sequence` knows in one scan."""

from collections.abc import Mapping
from dataclasses import dataclass

from chamberd.engine.credit import Credited
from chamberd.engine.judge import Judgement
from chamberd.engine.protect import Protection
from chamberd.engine.sense import Sensed
from chamberd.hardware.readings import Flags


@dataclass(frozen=True)
class Scan:
    sensed: Sensed
    protection: Protection
    judged: Judgement
    credited: Credited
    wanted: Flags
    rails_up: Flags  # must be taken down in their order before the unit, or the run, is done
    resolutions: Mapping[str, float]  # of each name in `measure`
    ran: bool  # since the scan before
    running: bool
    held_by_a_person: bool
