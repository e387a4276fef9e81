"""The site file's optional `[simulation]` table."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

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
    written_in,
)
from chamberd.config.site import Site

FASTEST_K_S = 60
RateOrZero = Annotated[float, written_in(Dimension.RATE), NotNegative]


class Simulation(Section):
    room_c: Temperature = Field(
        default=23.0, alias="room", description="The temperature of the room. The chamber starts at this temperature."
    )
    thermostat_c: Temperature | None = Field(
        default=None,
        alias="thermostat",
        description="The setting of the wall thermostat, for a chamber that has no controller. Without this key, the "
        "twin chooses a temperature that suits the profile.",
    )
    heating_k_s: Rate = Field(
        default=6 / 60, alias="heating", le=FASTEST_K_S, description="The fastest rate at which the chamber can heat."
    )
    cooling_k_s: RateOrZero = Field(
        default=5 / 60,
        alias="cooling",
        le=FASTEST_K_S,
        description='The fastest rate at which the chamber can cool. For an oven that only heats, write `"0 K/min"`.',
    )
    response_s: Duration | None = Field(
        default=None,
        alias="response",
        ge=0.1,
        le=3600,
        description="How far the air temperature runs behind the setpoint during a ramp. Without this key it is 35 s, "
        "or less if a rate is above 2 K/s.",
    )
    loss_time_s: Duration | None = Field(
        default=None,
        alias="loss_time",
        ge=1,
        description="The time constant with which the chamber loses heat to the room. Without this key it is 4 h.",
    )
    door_leak_s: Duration | None = Field(
        default=None,
        alias="door_leak",
        ge=1,
        description="The time constant with which the air approaches room temperature while the door is open. Without "
        "this key, an open door loses no heat.",
    )
    unit_heat_k_s: RateOrZero | None = Field(
        default=None,
        alias="unit_heat",
        le=FASTEST_K_S,
        description="How fast the units warm the air when all slots are powered. Without this key, the twin "
        "calculates it from the units' power.",
    )
    air_lag_s: Delay = Field(
        default=0.0,
        alias="air_lag",
        description="The time constant with which the air sensors follow the controller's own sensor.",
    )
    basket: str | None = Field(
        default=None,
        description="The name of the chamber output that moves the basket of a two-zone chamber. The units are in the "
        'hot zone while this output is on. Without this key, a step with `zone = "second"` gives the twin a basket.',
    )
    hot_zone_c: Temperature = Field(
        default=125.0,
        alias="hot_zone",
        description="The temperature of the hot zone. The site's controller and air sensors are in the cold zone. "
        "This key needs `basket`.",
    )
    coldest_c: Temperature = Field(
        default=-100.0, alias="coldest", description="The lowest temperature that the chamber can reach."
    )
    hottest_c: Temperature = Field(
        default=400.0, alias="hottest", description="The highest temperature that the chamber can reach."
    )
    product_lag_s: Delay = Field(
        default=0.0,
        alias="product_lag",
        description="The time constant with which the units follow the air temperature.",
    )
    gradient_k: Difference = Field(
        default=0.8,
        alias="gradient",
        description="How much warmer the top shelf is than the bottom shelf. The full difference applies when the air "
        "is 40 K or more away from room temperature.",
    )
    noise_k: Difference = Field(
        default=0.04, alias="noise", description="The standard deviation of the noise on each temperature sensor."
    )
    weak_share_pct: Percent = Field(
        default=5.0,
        alias="weak_share",
        le=100,
        description='The percentage of the units that are weak. Write `"0 %"` to get only good units.',
    )
    weak_shape: float = Field(default=0.6, gt=0.05, le=20, description="The Weibull shape of the weak units' lives.")
    weak_life_s: Duration = Field(
        default=300 * 3600.0,
        alias="weak_life",
        description="The Weibull scale of the weak units' lives, in powered time at 25 °C. All units age faster in "
        "the heat, with an activation energy of 0.7 eV.",
    )
    sound_life_s: Duration = Field(
        default=1e8 * 3600.0,
        alias="sound_life",
        description="The Weibull scale of the other units' lives, in powered time at 25 °C. Their Weibull shape is 3.",
    )
    scatter_pct: Percent = Field(
        default=25.0,
        alias="scatter",
        le=90,
        description='How much good units differ. With `"25 %"`, a good unit can be a quarter of the way from the '
        "normal value to its pass limit.",
    )
    start_up_s: Delay = Field(
        default=0.5,
        alias="start_up",
        description="How long a unit's outputs need to rise. Without this key, the time is also at most half of the "
        "profile's `settle`.",
    )
    decay_s: Delay = Field(
        default=0.0,
        alias="decay",
        description="The time constant with which a unit's outputs fall after it is switched off.",
    )
    overheat_lag_s: Delay = Field(
        default=2.0,
        alias="overheat_lag",
        description="The time constant with which an overheating unit warms up and cools down.",
    )
    meter_range_v: Voltage | None = Field(
        default=None, alias="meter_range", description="Every voltage input reports an overload above this voltage."
    )
    supply_trips: bool = Field(
        default=False,
        description="If true, every supply switches off at its current limit. If false, a supply does so only if its "
        "own protection is set.",
    )
    supply_folds_back: bool = Field(
        default=False, description="If true, an overloaded supply gives only 30 % of its current limit."
    )
    cold_limit_c: Temperature = Field(
        default=-200.0,
        alias="cold_limit",
        description="Units stop working below this temperature, and work again when they are warmer.",
    )
    hot_limit_c: Temperature = Field(
        default=2000.0,
        alias="hot_limit",
        description="Units stop working above this temperature, and work again when they are cooler.",
    )
    limit_spread_k: Difference = Field(
        default=6.0,
        alias="limit_spread",
        description="How far each unit's own temperatures can differ from `cold_limit` and `hot_limit`.",
    )
    destruct_margin_k: Difference = Field(
        default=20.0,
        alias="destruct_margin",
        description="A powered unit dies if it is this far beyond its cold or hot limit.",
    )
    lowest_voltage_v: Voltage | None = Field(
        default=None,
        alias="lowest_voltage",
        description="Units stop working below about this supply voltage, and work again above it.",
    )
    inrush_units: int | None = Field(
        default=None,
        ge=1,
        description="A supply's protection switches a channel off if more than this number of units start on it "
        "together.",
    )
    outputs: dict[str, AnyQuantity] = Field(
        default_factory=dict,
        description='The normal value of each measurement, as in `{ v5 = "5.05 V" }`. Without an entry, the twin uses '
        "the middle of the pass limits, or else guesses from the name.",
    )
    faults: list[Any] = Field(
        default_factory=list, max_length=10_000, description="Faults to play, written as in a scenario file."
    )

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
