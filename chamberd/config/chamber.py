"""A `[chambers.NAME]` table: how slots, sensors and outputs are wired to instruments."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from chamberd.config.document import Section, join
from chamberd.config.instrument import Role
from chamberd.config.quantities import Delay, Difference, Dimension, Duration, Percent, Positive, Temperature
from chamberd.config.ranges import Channel, Channels, OneChannel, Slots


class Stagger(Section):
    """At most `units` of a bank switch on together, and at most one such group in a scan."""

    units: int = Field(default=16, ge=1)
    every_s: Delay = Field(default=0.0, alias="every")


class Bank(Section):
    slots: Slots
    supply: Channels = ()
    switch: Channels = ()
    load: Channels = ()
    temperature: Channels = ()
    present: Channels = ()
    measure: dict[str, Channels] = Field(default_factory=dict)
    stagger: Stagger = Stagger()


class Contact(Section):
    input: OneChannel
    active: Literal["high", "low"] = "high"


def _contact(written: object) -> object:
    return {"input": written} if isinstance(written, str) else written


Guard = Annotated[Contact, BeforeValidator(_contact, json_schema_input_type=str | Contact)]


class Interlocks(Section):
    follow_band_k: Annotated[Difference, Positive] = Field(default=10.0, alias="follow_band")
    follow_time_s: Duration = Field(default=600.0, alias="follow_time")
    disagree_band_k: Annotated[Difference, Positive] = Field(default=10.0, alias="disagree_band")
    disagree_time_s: Duration = Field(default=300.0, alias="disagree_time")
    blind_time_s: Duration = Field(default=300.0, alias="blind_time")
    supply_band_pct: Annotated[Percent, Positive] = Field(default=10.0, alias="supply_band", le=50)
    start_wait_s: Duration = Field(default=20.0, alias="start_wait")
    clear_trips: bool = False


class Use(NamedTuple):
    """One key's claim on channels."""

    place: str
    channels: tuple[Channel, ...]
    role: Role
    dimension: Dimension | None = None


class Chamber(Section):
    controller: str
    air: Channels = ()
    product: Channels = ()
    max_temperature_c: Temperature = Field(alias="max_temperature")
    min_temperature_c: Temperature | None = Field(default=None, alias="min_temperature")
    max_unit_temperature_c: Temperature | None = Field(default=None, alias="max_unit_temperature")
    safe_temperature_c: Temperature = Field(default=25.0, alias="safe_temperature")
    scan_s: Duration = Field(default=1.0, alias="scan", ge=0.02, le=60)
    door: Guard | None = None
    smoke: Guard | None = None
    emergency_stop: Guard | None = None
    heartbeat: OneChannel | None = None
    events: dict[str, OneChannel] = Field(default_factory=dict)
    interlocks: Interlocks = Interlocks()
    banks: list[Bank] = Field(min_length=1)

    @cached_property
    def slots(self) -> tuple[str, ...]:
        return tuple(slot for bank in self.banks for slot in bank.slots)

    @property
    def guards(self) -> dict[str, Contact]:
        contacts = {"door": self.door, "smoke": self.smoke, "emergency_stop": self.emergency_stop}
        return {name: contact for name, contact in contacts.items() if contact}

    def uses(self) -> Iterator[Use]:
        yield Use("controller", (Channel(self.controller, 1),), Role.CONTROLLER)
        yield Use("air", self.air, Role.INPUTS, Dimension.TEMPERATURE)
        yield Use("product", self.product, Role.INPUTS, Dimension.TEMPERATURE)
        for name, channel in self.events.items():
            if channel.instrument != self.controller:
                yield Use(join("events", name), (channel,), Role.SWITCHES)
        for name, contact in self.guards.items():
            yield Use(name, (contact.input,), Role.INPUTS, Dimension.NUMBER)
        if self.heartbeat:
            yield Use("heartbeat", (self.heartbeat,), Role.SWITCHES)
        for index, bank in enumerate(self.banks):
            place = join("banks", index)
            yield Use(f"{place}.supply", bank.supply, Role.SUPPLY)
            yield Use(f"{place}.switch", bank.switch, Role.SWITCHES)
            yield Use(f"{place}.load", bank.load, Role.LOAD)
            yield Use(f"{place}.temperature", bank.temperature, Role.INPUTS, Dimension.TEMPERATURE)
            yield Use(f"{place}.present", bank.present, Role.INPUTS, Dimension.NUMBER)
            for name, channels in bank.measure.items():
                yield Use(join(place, "measure", name), channels, Role.INPUTS)

    @cached_property
    def instruments(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(channel.instrument for use in self.uses() for channel in use.channels))
