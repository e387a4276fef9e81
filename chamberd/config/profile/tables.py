"""The tables of a profile file, apart from its steps."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Name, Section, Table, join
from chamberd.config.electrical import LOAD, MOST_NAMES, SUPPLY, Load, Rail, Supply
from chamberd.config.problems import Problems
from chamberd.config.profile.formulas import MOST_DERIVED, Derived
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.mechanisms import Coverage
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import Delay, Difference, Duration, Percent, Temperature
from chamberd.config.serial_patterns import SerialPattern

MOST_MECHANISMS = 12
MOST_INTERMITTENTS = 5


class Detection(Section):
    settle_s: Delay = Field(default=2.0, alias="settle")
    confirm: int = Field(default=3, ge=1, le=1000)
    max_intermittents: int | None = Field(default=None, ge=0)
    shared_fault_pct: Percent = Field(default=50.0, alias="shared_fault", le=100)
    start_check: bool = False
    fall_within_s: Duration = Field(default=5.0, alias="fall_within")

    @property
    def most_intermittents(self) -> int:
        return MOST_INTERMITTENTS if self.max_intermittents is None else self.max_intermittents


class Protection(Section):
    max_unit_temperature_c: Temperature | None = Field(default=None, alias="max_unit_temperature")
    min_unit_temperature_c: Temperature | None = Field(default=None, alias="min_unit_temperature")


class Humidity(Section):
    dew_guard: bool = True
    dew_margin_k: Difference = Field(default=2.0, alias="dew_margin", le=20)


def _count_or_share(written: object) -> object:
    return written if isinstance(written, int) or written is None else {"share": written}


class Share(Section):
    share: Percent


class Interruptions(Section):
    make_up: bool = True
    max: Annotated[
        Annotated[int, Field(ge=0)] | Share | None, BeforeValidator(_count_or_share, json_schema_input_type=int | str)
    ] = None
    final_unbroken_s: Duration | None = Field(default=None, alias="final_unbroken")
    final_allowance_s: Delay = Field(default=0.0, alias="final_allowance")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.make_up and len(self.model_fields_set) > 1:
            raise ValueError("make_up = false allows no interruption at all; remove the other keys")
        return self


class ProfileDocument(Section):
    name: Name | None = None
    product: Name | None = None
    description: str = Field(default="", max_length=1000)
    parameters: Table = Field(default_factory=dict)
    serial_pattern: SerialPattern | None = None
    mode: Literal["batch", "rolling"] = "batch"
    supply: Supply | None = None
    rails: dict[Name, Rail] = Field(default_factory=dict, max_length=MOST_NAMES)
    load: Load | None = None
    loads: dict[Name, Load] = Field(default_factory=dict, max_length=MOST_NAMES)
    derived: dict[Name, Derived] = Field(default_factory=dict, max_length=MOST_DERIVED)
    limits: dict[Name, Limit] = Field(default_factory=dict)
    detection: Detection = Detection()
    protection: Protection = Protection()
    humidity: Humidity = Humidity()
    interruptions: Interruptions = Interruptions()
    coverage: Coverage | None = None
    mechanisms: dict[Name, Coverage] = Field(default_factory=dict, max_length=MOST_MECHANISMS)
    steps: list[Any] = Field(min_length=1)

    def setup(self, problems: Problems) -> Setup | None:
        rails = {SUPPLY: Rail.of(self.supply)} if self.supply else {}
        loads = {LOAD: self.load} if self.load else {}
        for key, twice in (("rails", rails.keys() & self.rails), ("loads", loads.keys() & self.loads)):
            for name in twice:
                problems.add(join(key, name), f"has the name of the profile's {name}; rename it")
        setup = Setup(rails | self.rails, loads | self.loads, self.limits)
        return setup if setup.has_an_order(problems) else None
