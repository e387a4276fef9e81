"""A chamber's guard contacts, and the settings of its interlocks."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from chamberd.config.document import Section, Written
from chamberd.config.quantities import Difference, Duration, Percent, Positive
from chamberd.config.ranges import OneChannel


class Contact(Section):
    input: OneChannel = Field(description="The input channel that the contact is wired to.")
    active: Literal["high", "low"] = Field(
        default="high", description='The level that means danger. With `"low"`, a cut wire also counts as danger.'
    )


def _contact(written: object) -> object:
    return {"input": written} if isinstance(written, str) else written


Guard = Annotated[
    Contact, BeforeValidator(_contact, json_schema_input_type=str | Contact), Written("one channel, or a table")
]


class Interlocks(Section):
    follow_band_k: Annotated[Difference, Positive] = Field(
        default=10.0,
        alias="follow_band",
        description="The largest accepted difference between the controller's reading and its setpoint. See "
        "`follow_time`.",
    )
    follow_time_s: Duration = Field(
        default=600.0,
        alias="follow_time",
        description="The chamber trips if it is outside `follow_band` for this time, and comes less than 1 K nearer "
        "to its setpoint meanwhile.",
    )
    disagree_band_k: Annotated[Difference, Positive] = Field(
        default=10.0,
        alias="disagree_band",
        description="The largest accepted difference between any two of the air sensors and the controller's sensor. "
        "chamberd accepts a larger difference while the temperature moves.",
    )
    disagree_time_s: Duration = Field(
        default=300.0,
        alias="disagree_time",
        description="The chamber trips if its sensors differ by more than `disagree_band` for this time.",
    )
    blind_time_s: Duration = Field(
        default=300.0,
        alias="blind_time",
        description="If a reading that protects the chamber is lost, chamberd makes an automatic stop. The chamber "
        "trips if the reading is still missing after this time.",
    )
    supply_band_pct: Annotated[Percent, Positive] = Field(
        default=10.0,
        alias="supply_band",
        le=50,
        description="The chamber trips if a supply measures this much more than its voltage setting or its current "
        "limit. A supply that measures this much less than its voltage setting counts as too low.",
    )
    start_wait_s: Duration = Field(
        default=20.0,
        alias="start_wait",
        description="How long a new run waits for its instruments to answer. The run always waits for at least five "
        "measuring cycles.",
    )
    clear_trips: bool = Field(
        default=False,
        description="If this is true, chamberd may reset a supply whose own protection has switched it off, in order "
        "to find a shorted unit. Otherwise chamberd waits until a person has cleared the alarm.",
    )
    load_under_power: bool = Field(
        default=False,
        description="If this is true, the units of a rolling run stay powered while the door is open. This key has no "
        "effect on a batch run.",
    )
