"""The site file's optional `[simulation]` table."""

from pydantic import Field

from chamberd.config.document import Section
from chamberd.config.quantities import AnyQuantity, Delay, Difference, Duration, Percent, Rate, Temperature, Voltage


class Simulation(Section):
    room_c: Temperature = Field(default=23.0, alias="room")
    heating_k_s: Rate = Field(default=6 / 60, alias="heating", le=2)
    cooling_k_s: Rate = Field(default=5 / 60, alias="cooling", le=2)
    coldest_c: Temperature = Field(default=-100.0, alias="coldest")
    hottest_c: Temperature = Field(default=400.0, alias="hottest")
    product_lag_s: Delay = Field(default=0.0, alias="product_lag")
    gradient_k: Difference = Field(default=0.8, alias="gradient")
    noise_k: Difference = Field(default=0.04, alias="noise")
    weak_share_pct: Percent = Field(default=5.0, alias="weak_share", le=100)
    weak_shape: float = Field(default=0.6, gt=0.05, le=20)
    weak_life_s: Duration = Field(default=300 * 3600.0, alias="weak_life")
    sound_life_s: Duration = Field(default=1e8 * 3600.0, alias="sound_life")
    start_up_s: Delay = Field(default=0.5, alias="start_up")
    cold_limit_c: Temperature = Field(default=-200.0, alias="cold_limit")
    hot_limit_c: Temperature = Field(default=2000.0, alias="hot_limit")
    limit_spread_k: Difference = Field(default=6.0, alias="limit_spread")
    destruct_margin_k: Difference = Field(default=20.0, alias="destruct_margin")
    lowest_voltage_v: Voltage | None = Field(default=None, alias="lowest_voltage")
    inrush_units: int | None = Field(default=None, ge=1)
    outputs: dict[str, AnyQuantity] = Field(default_factory=dict)
