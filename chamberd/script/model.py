"""The parts of a scripted profile. Quantities are text with their unit, as in a file: "65 °C"."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Literal

from chamberd.script.call import Unit

Table = Mapping[str, object]


@dataclass(frozen=True)
class OnOff:
    on: str
    off: str


@dataclass(frozen=True)
class Supply:
    voltage: str
    current_limit: str


@dataclass(frozen=True)
class Limit:
    min: str | float | None = None
    max: str | float | None = None
    drift: str | Table | None = None
    entered: bool | None = None
    follows_power: bool | None = None
    changes_within: str | None = None
    outliers: str | Table | None = None


@dataclass(frozen=True, kw_only=True)
class Step:
    """What every step can have."""

    tolerance: str | Table | None = None
    judge: Literal["air", "product"] | None = None
    power: Literal["on", "off"] | OnOff | None = None
    humidity: str | None = None
    humidity_tolerance: str | None = None
    voltage: str | None = None
    load: Table | None = None
    events: Sequence[str] | None = None
    max_wait: str | None = None
    rails: Mapping[str, Table] | None = None
    loads: Mapping[str, Table] | None = None
    limits: Mapping[str, Limit] | None = None


@dataclass(frozen=True)
class Ramp(Step):
    ramp: str
    _: KW_ONLY
    rate: str | None = None
    over: str | None = None


@dataclass(frozen=True, kw_only=True)
class _Staying(Step):
    at: str | None = None


@dataclass(frozen=True)
class Soak(_Staying):
    soak: str
    _: KW_ONLY
    until: Literal["coverage"] | None = None
    zone: Literal["first", "second"] | None = None


@dataclass(frozen=True)
class Prompt(_Staying):
    prompt: str


@dataclass(frozen=True)
class Readpoint(_Staying):
    readpoint: str


@dataclass(frozen=True)
class FunctionalTest(_Staying):
    test: str
    _: KW_ONLY
    function: Callable[[Unit], bool] | str | None = None
    command: Sequence[str] | None = None
    timeout: str | None = None
    on_timeout: Literal["retry", "fail"] | None = None
    parallel: int | None = None


@dataclass(frozen=True, kw_only=True)
class _Probing(Step):
    dwell: str | None = None
    rate: str | None = None


@dataclass(frozen=True)
class StepStress(_Probing):
    step_stress: str
    _: KW_ONLY
    from_: str | None = None
    by: str | None = None
    margin: str | None = None


@dataclass(frozen=True)
class Sweep(_Probing):
    sweep: Sequence[str]
    _: KW_ONLY
    voltages: Sequence[str] | None = None
    recover_at: str | None = None


@dataclass(frozen=True)
class Repeat(Step):
    repeat: int | str
    steps: Sequence[Step]
    _: KW_ONLY
    until: Literal["coverage"] | None = None


@dataclass(frozen=True, kw_only=True)
class Profile:
    steps: Sequence[Step]
    name: str | None = None
    product: str | None = None
    description: str | None = None
    parameters: Table | None = None
    supply: Supply | None = None
    load: Table | None = None
    limits: Mapping[str, Limit] | None = None
    detection: Table | None = None
    protection: Table | None = None
    humidity: Table | None = None
    interruptions: Table | None = None
    coverage: Table | None = None
    mechanisms: Mapping[str, Table] | None = None
    mode: Literal["batch", "rolling"] | None = None
    rails: Mapping[str, Table] | None = None
    loads: Mapping[str, Table] | None = None
    derived: Mapping[str, Table] | None = None
    serial_pattern: str | None = None

    def to_toml(self) -> str:
        import tomli_w

        table = _plain(self)
        assert isinstance(table, dict)
        return tomli_w.dumps(table)


def _plain(item: object) -> object:
    if is_dataclass(item):
        item = {field.name.rstrip("_"): getattr(item, field.name) for field in fields(item)}
    if isinstance(item, Mapping):
        return {key: _plain(value) for key, value in item.items() if value is not None}
    if inspect.isfunction(item):
        if item.__qualname__ != item.__name__ or not item.__name__.isidentifier():
            raise ValueError(f"{item.__qualname__} runs in another process, so define it with def at the top level")
        return f"{Path(inspect.getfile(item)).absolute()}:{item.__name__}"
    return [_plain(each) for each in item] if isinstance(item, Sequence) and not isinstance(item, str) else item
