"""A `[chambers.NAME]` table: how slots, sensors and outputs are wired to instruments."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from chamberd.config.document import Section, join
from chamberd.config.electrical import LOAD, MOST_NAMES, SUPPLY, load_key, rail_key
from chamberd.config.quantities import Delay, Difference, Dimension, Duration, Percent, Positive, Temperature
from chamberd.config.ranges import Channel, Channels, OneChannel, Slots
from chamberd.config.serial_patterns import SerialPattern
from chamberd.config.site.instrument import Role
from chamberd.config.site.rack import Rack


class Stagger(Section):
    """At most `units` of a bank switch on together, and at most one such group in a scan."""

    units: int = Field(default=16, ge=1)
    every_s: Delay = Field(default=0.0, alias="every")


class Bank(Section):
    slots: Slots
    supply: Channels = ()
    rails: dict[str, Channels] = Field(default_factory=dict, max_length=MOST_NAMES)
    switch: Channels = ()
    load: Channels = ()
    loads: dict[str, Channels] = Field(default_factory=dict, max_length=MOST_NAMES)
    temperature: Channels = ()
    present: Channels = ()
    measure: dict[str, Channels] = Field(default_factory=dict)
    stagger: Stagger = Stagger()

    @cached_property
    def all_rails(self) -> dict[str, tuple[Channel, ...]]:
        return ({SUPPLY: self.supply} if self.supply else {}) | self.rails

    @cached_property
    def all_loads(self) -> dict[str, tuple[Channel, ...]]:
        return ({LOAD: self.load} if self.load else {}) | self.loads

    @property
    def has_slot_switches(self) -> bool:
        return len(self.switch) == len(self.slots)

    @cached_property
    def shares_a_rail(self) -> bool:
        return any(len(channels) < len(self.slots) for channels in self.all_rails.values())

    @cached_property
    def is_ganged(self) -> bool:
        """Whether its units can only be switched together."""
        return not self.has_slot_switches and (self.shares_a_rail or not self.all_rails)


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
    load_under_power: bool = False


class Use(NamedTuple):
    """One key's claim on channels."""

    place: str
    channels: tuple[Channel, ...]
    role: Role
    dimension: Dimension | None = None


class Chamber(Section):
    controller: str | None = None
    heater: OneChannel | None = None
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
    rack: Rack | None = None
    serial_pattern: SerialPattern | None = None
    banks: list[Bank] = Field(min_length=1)

    @cached_property
    def slots(self) -> tuple[str, ...]:
        return tuple(slot for bank in self.banks for slot in bank.slots)

    @property
    def guards(self) -> dict[str, Contact]:
        contacts = {"door": self.door, "smoke": self.smoke, "emergency_stop": self.emergency_stop}
        return {name: contact for name, contact in contacts.items() if contact}

    def uses(self) -> Iterator[Use]:
        if self.controller is not None:
            yield Use("controller", (Channel(self.controller, 1),), Role.CONTROLLER)
        if self.heater:
            yield Use("heater", (self.heater,), Role.SWITCHES)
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
            for name, channels in bank.all_rails.items():
                yield Use(f"{place}.{rail_key(name)}", channels, Role.SUPPLY)
            yield Use(f"{place}.switch", bank.switch, Role.SWITCHES)
            for name, channels in bank.all_loads.items():
                yield Use(f"{place}.{load_key(name)}", channels, Role.LOAD)
            yield Use(f"{place}.temperature", bank.temperature, Role.INPUTS, Dimension.TEMPERATURE)
            yield Use(f"{place}.present", bank.present, Role.INPUTS, Dimension.NUMBER)
            for name, channels in bank.measure.items():
                yield Use(join(place, "measure", name), channels, Role.INPUTS)

    @cached_property
    def instruments(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(channel.instrument for use in self.uses() for channel in use.channels))
