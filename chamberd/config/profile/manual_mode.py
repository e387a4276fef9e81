"""What a person asks of a chamber in manual mode. It is checked as a profile of one soak without power would be."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from chamberd.config.document import Name
from chamberd.config.problems import InputError, Problem, refusal
from chamberd.config.profile import Profile, parse_profile
from chamberd.config.profile.chamber_fit import check_fit
from chamberd.config.quantities import Duration, Percent, Temperature, check_duration, format_duration
from chamberd.config.site import Site

USUAL_S, LONGEST_S = 2 * 3600.0, 24 * 3600.0
LEAST_SCANS = 3
_SOURCE = "manual mode"
_KEYS = {"at": "setpoint", "events": "outputs"}


def _unambiguous(written: object) -> object:
    if isinstance(written, str):
        check_duration(written)
    return written


PlainDuration = Annotated[Duration, BeforeValidator(_unambiguous, json_schema_input_type=str)]


def _within_the_limit(seconds: float) -> float:
    if seconds > LONGEST_S:
        raise ValueError(f"must be {format_duration(LONGEST_S)} at most; for longer, start a run")
    return seconds


class ManualSetting(BaseModel):
    """`outputs` are the names in the chamber's `events` that are to be on. After `duration`, the chamber goes safe."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    setpoint_c: Temperature = Field(alias="setpoint")
    humidity_pct: Percent | None = Field(default=None, alias="humidity")
    outputs: list[Name] = Field(default_factory=list, max_length=100)
    duration_s: Annotated[PlainDuration, AfterValidator(_within_the_limit)] = Field(default=USUAL_S, alias="duration")


def manual_profile(site: Site, name: str, setting: ManualSetting) -> Profile:
    chamber = site.chambers[name]
    if chamber.controller is None:
        raise refusal(_SOURCE, f"chambers.{name} has no controller that could keep a setpoint; use the room's own")
    if setting.duration_s < (least_s := LEAST_SCANS * chamber.scan_s):
        raise refusal(_SOURCE, f"is shorter than {LEAST_SCANS} measuring cycles; use {least_s:g} s or more", "duration")
    lines = [
        "[[steps]]",
        f'soak = "{setting.duration_s:.6f} s"',
        f'at = "{setting.setpoint_c:.6f} °C"',
        f"events = {json.dumps(setting.outputs, ensure_ascii=False)}",
        "" if setting.humidity_pct is None else f'humidity = "{setting.humidity_pct:.6f} %"',
    ]
    try:
        profile = parse_profile("\n".join(lines), Path(_SOURCE))
        check_fit(site, name, profile, ())
    except InputError as error:
        raise InputError(map(_in_the_request, error.problems)) from None
    return profile


def _in_the_request(problem: Problem) -> Problem:
    key = re.sub(r"^steps\[\d+\]\.?", "", problem.place)
    return replace(problem, place=_KEYS.get(key, key))
