"""The tables of a profile file, apart from its steps."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Name, Section, Table, Written, join
from chamberd.config.electrical import LOAD, MOST_NAMES, SUPPLY, Load, Rail, Supply
from chamberd.config.problems import Problems
from chamberd.config.profile.coverage_table import Coverage
from chamberd.config.profile.formulas import MOST_DERIVED, Derived
from chamberd.config.profile.limits import Limit
from chamberd.config.profile.setup import Setup
from chamberd.config.quantities import Delay, Difference, Duration, Percent, Temperature
from chamberd.config.serial_patterns import SerialPattern

MOST_MECHANISMS = 12
MOST_INTERMITTENTS = 5


class Detection(Section):
    settle_s: Delay = Field(
        default=2.0,
        alias="settle",
        description="After a unit is switched on or gets a new setting, chamberd waits for this time before it judges "
        "the unit's readings.",
    )
    confirm: int = Field(
        default=3, ge=1, le=1000, description="A unit fails when this many readings in a row are outside a limit."
    )
    max_intermittents: Annotated[int | None, Written(default=f"`{MOST_INTERMITTENTS}`")] = Field(
        default=None,
        ge=0,
        description="The number of intermittents that a unit may have. An intermittent is a series of bad readings "
        "that is shorter than `confirm`. One intermittent more than this number fails the unit.",
    )
    shared_fault_pct: Percent = Field(
        default=50.0,
        alias="shared_fault",
        le=100,
        description="chamberd suspects the equipment, and fails no unit, if at least three units and at least this "
        "share of a bank go bad together. This applies to shorts, functional tests and outliers. For units that give "
        "no output, the share applies only if you write this key. Otherwise three such units are enough.",
    )
    start_check: bool = Field(
        default=False,
        description="If this is true, chamberd powers and reads each unit before the first step. This finds units "
        "that are dead on arrival before the chamber heats up.",
    )
    fall_within_s: Duration = Field(
        default=5.0,
        alias="fall_within",
        description="The time within which a measurement must fall after its unit is switched off. Make this time "
        "longer for a unit that keeps its output voltage for a while.",
    )

    @property
    def most_intermittents(self) -> int:
        return MOST_INTERMITTENTS if self.max_intermittents is None else self.max_intermittents


class Protection(Section):
    max_unit_temperature_c: Temperature | None = Field(
        default=None,
        alias="max_unit_temperature",
        description="The highest temperature that a unit may have. If the site has a lower limit, the site's limit "
        "applies.",
    )
    min_unit_temperature_c: Temperature | None = Field(
        default=None,
        alias="min_unit_temperature",
        description="The lowest temperature that a unit may have. The chamber trips if a unit is colder.",
    )


class Humidity(Section):
    dew_guard: bool = Field(
        default=True,
        description="If this is true, chamberd keeps water from condensing on the units. It delays the humidity while "
        "the units are cold, and it dries the air before it cools the chamber.",
    )
    dew_margin_k: Difference = Field(
        default=2.0, alias="dew_margin", le=20, description="How far the dew point must stay below the coldest sensor."
    )


def _count_or_share(written: object) -> object:
    return written if isinstance(written, int) or written is None else {"share": written}


class Share(Section):
    share: Percent = Field(description="A share of the profile's cycles.")


class Interruptions(Section):
    make_up: bool = Field(
        default=True,
        description="If this is true, a unit gets the stress that it lost in an interruption later. If this is false, "
        "an interrupted unit ends `incomplete`.",
    )
    max: Annotated[
        Annotated[int, Field(ge=0)] | Share | None,
        BeforeValidator(_count_or_share, json_schema_input_type=int | str),
        Written("whole number, or percentage"),
    ] = Field(
        default=None,
        description='The number of interruptions that a unit may have. A percentage such as `"10 %"` is a share of '
        "the profile's cycles. A unit with more interruptions ends `incomplete`. Without this key, there is no "
        "limit.",
    )
    final_unbroken_s: Duration | None = Field(
        default=None,
        alias="final_unbroken",
        description="The time at the end of a soak with constant power that must have no long interruption. A unit "
        "that loses more than `final_allowance` in this time must do this time again.",
    )
    final_allowance_s: Delay = Field(
        default=0.0, alias="final_allowance", description="The total time that a unit may lose during `final_unbroken`."
    )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.make_up and len(self.model_fields_set) > 1:
            raise ValueError("make_up = false allows no interruption at all; remove the other keys")
        return self


class ProfileDocument(Section):
    name: Name | None = Field(
        default=None,
        description="The name of the test, which the panel and the certificates show. Without this key, chamberd uses "
        "the name of the file.",
    )
    product: Name | None = Field(
        default=None,
        description="The product name. `chamberd review` puts lots with the same product name together. Without this "
        "key, chamberd uses `name`.",
    )
    description: str = Field(
        default="", max_length=1000, description="A text that tells the operator what the test does."
    )
    parameters: Annotated[Table, Written("values or tables by name")] = Field(
        default_factory=dict,
        description='The values that a person can set when a run starts. Elsewhere in the profile, `"{hours}"` stands '
        "for the parameter `hours`.",
    )
    serial_pattern: SerialPattern | None = Field(
        default=None,
        description="The pattern that each serial must match. It replaces the patterns of the chamber and the site.",
    )
    mode: Literal["batch", "rolling"] = Field(
        default="batch",
        description="In a batch run, all units start and end together. In a rolling run, the chamber stays at one "
        "temperature, and each unit starts the steps when it is loaded.",
    )
    supply: Supply | None = Field(default=None, description="The settings of the bank's `supply`.")
    rails: dict[Name, Rail] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description="The settings of each of the bank's `rails`. The profile must set every rail of a bank that has "
        "units.",
    )
    load: Load | None = Field(default=None, description="The setting of the bank's `load`.")
    loads: dict[Name, Load] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description="The settings of the bank's `loads`. An electronic load that the profile does not name stays off.",
    )
    derived: dict[Name, Derived] = Field(
        default_factory=dict,
        max_length=MOST_DERIVED,
        description="Values that chamberd calculates from other values. You can use a derived value like a "
        "measurement.",
    )
    limits: dict[Name, Limit] = Field(
        default_factory=dict,
        description="What a good unit must give. Each name is a measurement in the bank's `measure`, a derived value, "
        "or a value that an operator enters.",
    )
    detection: Detection = Field(default=Detection(), description="How chamberd decides that a unit has failed.")
    protection: Protection = Field(
        default=Protection(),
        description="The temperature limits of the units. They apply to each unit's own sensor, and to the value that "
        "`coverage.temperature` names.",
    )
    humidity: Humidity = Field(
        default=Humidity(),
        description="The dew-point guard, which works in every profile that has a step with humidity.",
    )
    interruptions: Interruptions = Field(
        default=Interruptions(),
        description="The rules for a unit whose stress is interrupted by a pause, an automatic stop, an outage or a "
        "fault of the equipment.",
    )
    coverage: Coverage | None = Field(
        default=None, description="How chamberd calculates the equivalent hours of each unit."
    )
    mechanisms: dict[Name, Coverage] = Field(
        default_factory=dict,
        max_length=MOST_MECHANISMS,
        description="Further failure mechanisms, for which chamberd also calculates equivalent hours. Each has the "
        "same keys as `[coverage]`, except for a parts list.",
    )
    steps: Annotated[list[Any], Written("list of steps")] = Field(
        min_length=1, description="The steps of the test, in the order in which they run."
    )

    def setup(self, problems: Problems) -> Setup | None:
        rails = {SUPPLY: Rail.of(self.supply)} if self.supply else {}
        loads = {LOAD: self.load} if self.load else {}
        for key, twice in (("rails", rails.keys() & self.rails), ("loads", loads.keys() & self.loads)):
            for name in twice:
                problems.add(join(key, name), f"has the name of the profile's {name}; rename it")
        setup = Setup(rails | self.rails, loads | self.loads, self.limits)
        return setup if setup.has_an_order(problems) else None
