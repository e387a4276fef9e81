"""How a chamber's maker has wired its Watlow F4T."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from chamberd_drivers.registers import RegisterAddress
from chamberd_drivers.watlow_base import StatedWordOrder, WatlowChamberSettings

OneToSix = Annotated[int, Field(ge=1, le=6)]


class F4tSettings(WatlowChamberSettings):
    word_order: StatedWordOrder = None
    cascade: bool = Field(
        default=False,
        description="Set this to true if a cascade loop controls the temperature. Otherwise chamberd sets the wrong "
        "loop, and it confirms the safe state while the chamber stays hot.",
    )
    loop: int = Field(
        default=1,
        ge=1,
        le=4,
        description="The number of the control loop for temperature. With `cascade`, it is the number of the cascade "
        "loop.",
    )
    humidity_loop: int | None = Field(
        default=None,
        ge=1,
        le=4,
        description="The number of the control loop for humidity. Without this key it is 2, or 1 with `cascade`.",
    )
    input_error: RegisterAddress | None = Field(
        default=None,
        description="The address of the register that reports a broken temperature sensor. It is probably 27588.",
    )
    running_output: list[OneToSix] | None = Field(
        default=None,
        min_length=2,
        max_length=2,
        description="The module and the point of the output that is on while the chamber runs. Espec chambers use "
        "`[1, 1]`.",
    )
    start_key: int | None = Field(
        default=None,
        ge=1,
        le=4,
        description="The soft key that starts and stops the chamber. Espec chambers use 1. This key needs "
        "`running_output`.",
    )
    alarm_count: int = Field(default=8, ge=0, le=14, description="How many of the controller's alarms chamberd reads.")
    limit_slots: list[OneToSix] = Field(
        default=[5], max_length=6, description="The slots of the controller that contain limit modules."
    )

    @property
    def humidity_loop_number(self) -> int:
        """Cascade loops are counted apart, so beside one the first plain loop is free for humidity."""
        return self.humidity_loop or (1 if self.cascade else 2)

    @model_validator(mode="after")
    def _has_two_loops(self) -> Self:
        if self.humidity_loop and not self.humidity:
            raise ValueError("humidity_loop has no effect alone; add humidity = true")
        if self.humidity and not self.cascade and self.humidity_loop_number == self.loop:
            raise ValueError(f"loop {self.loop} cannot control both temperature and humidity; change humidity_loop")
        return self

    @model_validator(mode="after")
    def _can_be_started(self) -> Self:
        if self.start_key and self.run_event:
            raise ValueError("a chamber is started by a key or by an event output; remove start_key or run_event")
        if self.start_key and not self.running_output:
            raise ValueError(
                "the same key starts and stops, so chamberd must see whether the chamber runs; "
                "add running_output = [module, point], which is [1, 1] on Espec's chambers"
            )
        if self.auto_start and self.running_output and not (self.start_key or self.run_event):
            raise ValueError("auto_start needs to know what starts the chamber; add start_key or run_event")
        return self
