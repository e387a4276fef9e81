"""A `[chambers.NAME]` table: how slots, sensors and outputs are wired to instruments."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from pydantic import Field

from chamberd.config.document import Section, join
from chamberd.config.electrical import LOAD, MOST_NAMES, SUPPLY, load_key, rail_key
from chamberd.config.quantities import Delay, Dimension, Duration, Temperature
from chamberd.config.ranges import Channel, Channels, OneChannel, Slots
from chamberd.config.serial_patterns import SerialPattern
from chamberd.config.site.instrument import Role
from chamberd.config.site.interlocks import Contact, Guard, Interlocks
from chamberd.config.site.rack import Rack


class Stagger(Section):
    units: int = Field(default=16, ge=1, description="The largest number of units that chamberd switches on together.")
    every_s: Delay = Field(
        default=0.0,
        alias="every",
        description="The shortest time between two groups of units. chamberd never switches on more than one group in "
        "a measuring cycle.",
    )


class Bank(Section):
    slots: Slots = Field(description='The names of the slots in this bank, such as `"A1-A28"`.')
    supply: Channels = Field(
        default=(),
        description="The supply that powers the units. Give one channel for the whole bank, or one channel for each "
        "slot.",
    )
    rails: dict[str, Channels] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description='Several supplies by name, such as `{ core = "psu:1", io = "psu:2" }`. For each name, give one '
        "channel for the whole bank, or one channel for each slot.",
    )
    switch: Channels = Field(
        default=(),
        description="The relays that connect the units to their power. Give one channel for the whole bank, or one "
        "channel for each slot. A failed unit that has no relay and no supply of its own stays powered with the "
        "other units.",
    )
    load: Channels = Field(
        default=(),
        description="The electronic load on the units' output. Give one channel for the whole bank, or one channel "
        "for each slot.",
    )
    loads: dict[str, Channels] = Field(
        default_factory=dict,
        max_length=MOST_NAMES,
        description="Several electronic loads by name. For each name, give one channel for the whole bank, or one "
        "channel for each slot.",
    )
    temperature: Channels = Field(
        default=(),
        description="The temperature sensor on each unit, with one channel for each slot. chamberd calculates the "
        "unit's equivalent hours from this sensor and not from the air.",
    )
    present: Channels = Field(
        default=(), description="A contact for each slot, which reads 1 while a unit is seated in the slot."
    )
    measure: dict[str, Channels] = Field(
        default_factory=dict,
        description='The measurements by name, such as `{ v5 = "adc:1-28" }`, with one channel for each slot. A '
        "profile uses these names in its limits. A value of a shared supply or electronic load needs only one "
        "channel.",
    )
    stagger: Stagger = Field(
        default=Stagger(),
        description="How many units of the bank are switched on at the same time. Small groups keep the inrush "
        "current low.",
    )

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


class Use(NamedTuple):
    """One key's claim on channels."""

    place: str
    channels: tuple[Channel, ...]
    role: Role
    dimension: Dimension | None = None


class Chamber(Section):
    controller: str | None = Field(
        default=None,
        description="The name of the instrument that controls the temperature. A room has no controller, and must "
        "have `air`.",
    )
    heater: OneChannel | None = Field(
        default=None,
        description="A relay that permits heating. The relay is closed while a run needs heat, and open in the safe "
        "state.",
    )
    air: Channels = Field(
        default=(),
        description="The sensors that measure the air in the chamber. The soak timer runs only while every working "
        "sensor is within the step's tolerance. chamberd calculates equivalent hours from the coldest sensor, except "
        "for a unit that has its own sensor. Without this key, chamberd uses the controller's sensor.",
    )
    product: Channels = Field(
        default=(),
        description='The product sensors, which are fixed to sample units. A step with `judge = "product"` and the '
        "dew-point guard use these sensors. chamberd also counts thermal cycles on them, except for a unit that has "
        "its own sensor.",
    )
    max_temperature_c: Temperature = Field(
        alias="max_temperature",
        description="The chamber trips if the controller or an air sensor reads more than this temperature. Every "
        "temperature in a profile must be lower.",
    )
    min_temperature_c: Temperature | None = Field(
        default=None,
        alias="min_temperature",
        description="The chamber trips if it is colder than this temperature during a run. Without this key, the "
        "limit is 15 K below the coldest of these: the profile's temperatures, the safe temperature, and the "
        "chamber's temperature at the start.",
    )
    max_unit_temperature_c: Temperature | None = Field(
        default=None,
        alias="max_unit_temperature",
        description="The highest temperature that a product sensor or a unit's own sensor may read. Without this key, "
        "`max_temperature` applies to these sensors too.",
    )
    safe_temperature_c: Temperature = Field(
        default=25.0, alias="safe_temperature", description="The setpoint that the controller gets in the safe state."
    )
    scan_s: Duration = Field(
        default=1.0,
        alias="scan",
        ge=0.02,
        le=60,
        description="The length of one measuring cycle. With a shorter cycle, failure times are more exact and "
        "interlocks act sooner.",
    )
    door: Guard | None = Field(
        default=None,
        description="The contact that shows an open door. An open door causes an automatic stop, and the run "
        "continues when the door is shut.",
    )
    smoke: Guard | None = Field(
        default=None, description="The contact of a smoke detector. The chamber trips when this contact is active."
    )
    emergency_stop: Guard | None = Field(
        default=None,
        description="The contact of an emergency stop button. The chamber trips when this contact is active.",
    )
    heartbeat: OneChannel | None = Field(
        default=None,
        description="A relay that chamberd switches over in every measuring cycle. An external watchdog can use this "
        "relay to see that chamberd is running.",
    )
    events: dict[str, OneChannel] = Field(
        default_factory=dict,
        description='The chamber outputs that a step can switch, by name, such as `{ basket = "oven:1", purge = '
        '"relays:5" }`. Each is a relay or an event output of the controller.',
    )
    interlocks: Interlocks = Field(
        default=Interlocks(),
        description="The settings of the interlocks. You can adjust an interlock, but you cannot switch it off.",
    )
    rack: Rack | None = Field(
        default=None,
        description="How the panel draws the slots, so that its map looks like the real rack. Without this table, "
        "each bank is one row.",
    )
    serial_pattern: SerialPattern | None = Field(
        default=None,
        description="The pattern that each serial in this chamber must match. It replaces the pattern of the site.",
    )
    banks: list[Bank] = Field(
        min_length=1, description="The banks of the chamber. A bank is a group of slots that are wired in the same way."
    )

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
