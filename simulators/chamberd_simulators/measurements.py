"""What the site alone says about each measured value: where it comes from, and what it measures."""

from collections.abc import Mapping
from dataclasses import dataclass

from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.config.site.chamber import Bank, Chamber
from chamberd.config.site.instrument import InstrumentSettings, Role


@dataclass(frozen=True)
class Tap:
    role: Role
    dimension: Dimension
    is_contact: bool
    rail: str | None
    """The rail whose own meter gives the value."""
    load: str | None

    @property
    def is_reported(self) -> bool:
        return self.role is Role.REPORTS

    @property
    def is_metered(self) -> bool:
        """Whether it follows from the circuit. The voltage at a load is the unit's own output."""
        return self.role is Role.SUPPLY or (self.role is Role.LOAD and self.dimension is not Dimension.VOLTAGE)


def taps_of(chamber: Chamber, instruments: Mapping[str, InstrumentSettings]) -> dict[str, Tap]:
    """Where banks measure one value in different ways, the first of them counts."""
    taps: dict[str, Tap] = {}
    for bank in chamber.banks:
        for name, channels in bank.measure.items():
            taps.setdefault(name, _tap(bank, channels[0], instruments[channels[0].instrument]))
    return taps


def _tap(bank: Bank, channel: Channel, settings: InstrumentSettings) -> Tap:
    def owner(outputs: Mapping[str, tuple[Channel, ...]]) -> str | None:
        return next((name for name, channels in outputs.items() if channel._replace(value="") in channels), None)

    is_contact = bool(getattr(settings, "has_bits", False))
    return Tap(settings.role, settings.measures(channel), is_contact, owner(bank.all_rails), owner(bank.all_loads))
