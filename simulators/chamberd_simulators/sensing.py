"""What each sensor of a chamber is connected to."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from chamberd.config.chamber import Bank
from chamberd.config.instrument import InstrumentSettings
from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.hardware.readings import Floats
from chamberd_simulators.cores import OVERLOAD, ControllerCore, Core, Sensing
from chamberd_simulators.thermal import Thermal
from chamberd_simulators.wiring import routes

if TYPE_CHECKING:
    from chamberd_simulators.plant import Plant


def connect_controller(core: ControllerCore, thermal: Thermal, noise_k: float) -> None:
    core.thermal, thermal.bias_k = thermal, lambda: float(core.offset[0])
    core.connect(np.array([0]), lambda: np.array([thermal.sensed_c]), noise_k)


def connect_sensors(plant: "Plant", cores: Mapping[str, Core], noise_k: float) -> None:
    chamber, thermal = plant.chamber, plant.thermal

    def connect(channel: Channel, source: Callable[[], float], noise: float = 0.0) -> None:
        core = cast(Sensing, cores[channel.instrument])
        core.connect(np.array([channel.number - 1]), lambda: np.array([source()]), noise)

    def connect_slots(pick: Callable[[Bank], Sequence[Channel]], source: Callable[[], Floats], noise: float) -> None:
        for core, slots, numbers in routes(chamber, cores, pick, Sensing):
            core.connect(numbers, partial(lambda slots: source()[slots], slots), noise)

    if chamber.controller:
        connect_controller(cast(ControllerCore, cores[chamber.controller]), thermal, noise_k)
    for channel, height in zip(chamber.air, np.linspace(0.0, 1.0, len(chamber.air)).tolist(), strict=True):
        connect(channel, partial(lambda height: thermal.air_sensor_c + thermal.gradient_k * height, height), noise_k)
    for channel in chamber.product:
        connect(channel, lambda: thermal.product_c, noise_k)
    for name, contact in chamber.guards.items():
        connect(contact.input, partial(lambda name, high: plant.contacts[name] == high, name, contact.active == "high"))
    connect_slots(lambda bank: bank.temperature, lambda: plant.slot_c, noise_k)
    connect_slots(lambda bank: bank.present, lambda: plant.seated.astype(np.float64), 0.0)
    for name in plant.units.outputs:
        connect_slots(partial(lambda name, bank: bank.measure.get(name, ()), name), partial(plant.measured, name), 0.0)


def limit_range(core: Sensing, settings: InstrumentSettings, range_v: float) -> None:
    """The channels that measure volts overload beyond this."""
    in_volts = np.array([settings.dimension(channel + 1) is Dimension.VOLTAGE for channel in range(core.channels)])

    def overload(values: Floats) -> None:
        beyond = in_volts & (abs(values) > range_v)
        values[beyond] = np.copysign(OVERLOAD, values[beyond])

    core.distortions.append(overload)
