"""What every `[instruments.NAME]` table has. Drivers extend it with their own keys."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import ClassVar, Protocol, Self

from pydantic import Field, field_validator, model_validator

from chamberd.config.document import Section
from chamberd.config.quantities import Dimension, Duration
from chamberd.config.ranges import MOST_IN_RANGE, Channel
from chamberd.config.site.address import Address, InstrumentAddress, Transport
from chamberd.config.site.calibration import Calibration, corrections


class Role(StrEnum):
    CONTROLLER = "temperature controller"
    INPUTS = "set of inputs"
    SWITCHES = "switch bank"
    SUPPLY = "supply"
    LOAD = "load"
    REPORTS = "source of units' own reports"


_NAMED_VALUES = {
    Role.SUPPLY: {"voltage": Dimension.VOLTAGE, "current": Dimension.CURRENT, "power": Dimension.POWER},
    Role.LOAD: {"current": Dimension.CURRENT},
}


class InstrumentSettings(Section):
    role: ClassVar[Role]
    transports: ClassVar[tuple[Transport, ...]] = (
        Transport.TCP,
        Transport.RTU_TCP,
        Transport.RTU,
        Transport.SERIAL,
        Transport.VISA,
    )

    driver: str = Field(description='The name of the driver for this kind of instrument, such as `"watlow-f4"`.')
    address: InstrumentAddress = Field(
        description='Where the instrument is connected, such as `"tcp://192.168.1.20:502"` or '
        '`"rtu:///dev/ttyUSB0?baud=9600"`.'
    )
    channels: int = Field(
        default=1,
        ge=1,
        le=MOST_IN_RANGE,
        description="The number of channels that the instrument has. Channels count from 1.",
    )
    timeout_s: Duration = Field(
        default=1.0,
        alias="timeout",
        le=60,
        description="The longest time that chamberd waits for one reply from the instrument.",
    )
    period_s: Duration | None = Field(
        default=None,
        alias="period",
        le=600,
        description="The time between two readings of the instrument. Without a period, chamberd reads the instrument "
        "in every measuring cycle, or as often as a slow instrument can answer.",
    )
    calibration: list[Calibration] = Field(
        default_factory=list,
        description="The instrument's calibration entries. An entry can give a due date, a certificate and a "
        "correction.",
    )

    @field_validator("address")
    @classmethod
    def _reachable_by_this_driver(cls, address: Address) -> Address:
        if address.transport not in cls.transports:
            forms = ("a VISA resource" if kind is Transport.VISA else f"{kind}://" for kind in cls.transports)
            raise ValueError(f"this driver cannot use {address.text!r}; write " + " or ".join(forms))
        return address

    @model_validator(mode="after")
    def _calibration_fits(self) -> Self:
        corrections(self.calibration, self.channels, self.dimension if self.role is Role.INPUTS else None)
        return self

    def dimension(self, channel: int) -> Dimension:
        """What an input channel measures."""
        return Dimension.NUMBER

    @property
    def named_values(self) -> Mapping[str, Dimension]:
        """What each channel gives under a name, as in "psu:1.current". A load with a voltmeter adds to these."""
        return _NAMED_VALUES.get(self.role, {})

    def measures(self, channel: Channel) -> Dimension:
        return self.named_values[channel.value] if channel.value else self.dimension(channel.number)

    @property
    def has_humidity(self) -> bool:
        return False

    @property
    def event_count(self) -> int:
        """How many event outputs a controller has."""
        return 0

    @property
    def reports_within_s(self) -> float:
        """How long a unit may take over its first report, if the site says so."""
        return 0.0

    @property
    def fed_within_s(self) -> float:
        """The longest scan period that safely keeps the instrument's own watchdog from acting."""
        return float("inf")

    @property
    def trip_levels(self) -> Mapping[Dimension, float]:
        """The daemon switches a supply's or a load's channel off if it measures more, whatever the device does."""
        return {}

    @property
    def current_trip_delay_s(self) -> float:
        """How long a supply may stay at its current limit. If the device has not tripped by then, the daemon acts."""
        return float("inf")

    @property
    def unhonoured_keys(self) -> Mapping[str, str]:
        """Keys that neither the device nor the daemon can honour, each with the reason and the fix.

        They fail `chamberd check` and keep a new run from starting. Stopping and resuming stay possible.
        """
        return {}

    def setting_range(self, dimension: Dimension) -> tuple[float, float]:
        """The lowest and highest value that the instrument can be set to."""
        return -float("inf"), float("inf")


class Catalog(Protocol):
    """The installed drivers: their names, and the model of each one's settings."""

    def __iter__(self) -> Iterator[str]: ...

    def settings_model(self, driver: str) -> type[InstrumentSettings]: ...
