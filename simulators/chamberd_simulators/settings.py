"""The site file's optional `[simulation]` table."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from chamberd.config.document import Section, valid_part
from chamberd.config.problems import Problems, quoted, suggest
from chamberd.config.quantities import (
    AnyQuantity,
    Delay,
    Difference,
    Dimension,
    Duration,
    NotNegative,
    Percent,
    Rate,
    Temperature,
    Voltage,
    parse_quantity,
)
from chamberd.config.site import Site

FASTEST_K_S = 60

RateOrZero = Annotated[
    float,
    BeforeValidator(lambda written: parse_quantity(written, Dimension.RATE).value, json_schema_input_type=str),
    NotNegative,
]


class Simulation(Section):
    room_c: Temperature = Field(default=23.0, alias="room")
    thermostat_c: Temperature | None = Field(default=None, alias="thermostat")
    heating_k_s: Rate = Field(default=6 / 60, alias="heating", le=FASTEST_K_S)
    cooling_k_s: RateOrZero = Field(default=5 / 60, alias="cooling", le=FASTEST_K_S)
    response_s: Duration | None = Field(default=None, alias="response", ge=0.1, le=3600)
    loss_time_s: Duration | None = Field(default=None, alias="loss_time", ge=1)
    door_leak_s: Duration | None = Field(default=None, alias="door_leak", ge=1)
    unit_heat_k_s: RateOrZero | None = Field(default=None, alias="unit_heat", le=FASTEST_K_S)
    air_lag_s: Delay = Field(default=0.0, alias="air_lag")
    basket: str | None = None
    hot_zone_c: Temperature = Field(default=125.0, alias="hot_zone")
    coldest_c: Temperature = Field(default=-100.0, alias="coldest")
    hottest_c: Temperature = Field(default=400.0, alias="hottest")
    product_lag_s: Delay = Field(default=0.0, alias="product_lag")
    gradient_k: Difference = Field(default=0.8, alias="gradient")
    noise_k: Difference = Field(default=0.04, alias="noise")
    weak_share_pct: Percent = Field(default=5.0, alias="weak_share", le=100)
    weak_shape: float = Field(default=0.6, gt=0.05, le=20)
    weak_life_s: Duration = Field(default=300 * 3600.0, alias="weak_life")
    sound_life_s: Duration = Field(default=1e8 * 3600.0, alias="sound_life")
    scatter_pct: Percent = Field(default=25.0, alias="scatter", le=90)
    start_up_s: Delay = Field(default=0.5, alias="start_up")
    decay_s: Delay = Field(default=0.0, alias="decay")
    overheat_lag_s: Delay = Field(default=2.0, alias="overheat_lag")
    meter_range_v: Voltage | None = Field(default=None, alias="meter_range")
    supply_trips: bool = False
    supply_folds_back: bool = False
    cold_limit_c: Temperature = Field(default=-200.0, alias="cold_limit")
    hot_limit_c: Temperature = Field(default=2000.0, alias="hot_limit")
    limit_spread_k: Difference = Field(default=6.0, alias="limit_spread")
    destruct_margin_k: Difference = Field(default=20.0, alias="destruct_margin")
    lowest_voltage_v: Voltage | None = Field(default=None, alias="lowest_voltage")
    inrush_units: int | None = Field(default=None, ge=1)
    outputs: dict[str, AnyQuantity] = Field(default_factory=dict)
    faults: list[Any] = Field(default_factory=list, max_length=10_000)

    @model_validator(mode="after")
    def _hot_zone_has_a_basket(self) -> Self:
        if "hot_zone_c" in self.model_fields_set and self.basket is None:
            raise ValueError('hot_zone needs a basket; add basket = "NAME", with a name from the chamber\'s events')
        return self


def simulation_of(site: Site, problems: Problems) -> Simulation:
    settings = valid_part(Simulation, site.table.get("simulation", {}), "simulation", problems) or Simulation()
    measured = {name for chamber in site.chambers.values() for bank in chamber.banks for name in bank.measure}
    for name in settings.outputs.keys() - measured:
        problems.add(f"simulation.outputs.{name}", f"no bank measures it; {suggest(name, sorted(measured))}")
    events = sorted({name for chamber in site.chambers.values() for name in chamber.events})
    if (basket := settings.basket) is not None and basket not in events:
        fix = suggest(basket, events) if events else "add it to the chamber's events"
        problems.add("simulation.basket", f"no chamber has the event {quoted(basket)}; {fix}")
    if settings.thermostat_c is not None and all(each.controller for each in site.chambers.values()):
        problems.add("simulation.thermostat", "every chamber has a controller, which sets its temperature; remove it")
    return settings
