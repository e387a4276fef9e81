"""What each sensor of a chamber is connected to."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import cast

import numpy as np

from chamberd.config.quantities import Dimension
from chamberd.config.ranges import Channel
from chamberd.config.site.instrument import InstrumentSettings
from chamberd.hardware.readings import Floats, Indices
from chamberd_simulators.cores import OVERLOAD, ControllerCore, Core, ReportsCore, Sensing
from chamberd_simulators.plant import Plant
from chamberd_simulators.routes import Pick, named_routes


def _connect(core: Core, value: str, channels: Indices, source: Callable[[], Floats], noise: float) -> None:
    """A supply's meters, and a load's ammeter, follow from the circuit."""
    if isinstance(core, ReportsCore):
        core.connect(value, channels, source, noise)
    elif isinstance(core, Sensing):
        core.connect(channels, source, noise)


def connect_sensors(plant: Plant, cores: Mapping[str, Core], noise_k: float) -> None:
    chamber, thermal = plant.chamber, plant.thermal

    def connect(channel: Channel, source: Callable[[], float], noise: float = 0.0) -> None:
        core = cores[channel.instrument]
        _connect(
            core, channel.value, core.leads.plug(np.array([channel.number - 1])), lambda: np.array([source()]), noise
        )

    def connect_slots(pick: Pick, source: Callable[[], Floats], noise: float, *, by_unit: bool = True) -> None:
        for core, value, slots, numbers in named_routes(chamber, cores, pick):
            _connect(core, value, numbers, partial(lambda slots: source()[slots], slots), noise)
            if by_unit and isinstance(core, ReportsCore):
                core.connect_units(numbers, partial(lambda slots: plant.speaking[slots], slots))

    if chamber.controller:
        controller = cast(ControllerCore, cores[chamber.controller])
        controller.thermal, thermal.bias_k = thermal, lambda: float(controller.offset[0])
        controller.connect(np.array([0]), lambda: np.array([thermal.sensed_c]), noise_k)
    for channel, height in zip(chamber.air, np.linspace(0.0, 1.0, len(chamber.air)).tolist(), strict=True):
        connect(channel, partial(lambda height: thermal.air_sensor_c + thermal.gradient_k * height, height), noise_k)
    for channel in chamber.product:
        connect(channel, lambda: thermal.product_c, noise_k)
    for name, contact in chamber.guards.items():
        connect(contact.input, partial(lambda name, high: plant.contacts[name] == high, name, contact.active == "high"))
    connect_slots(lambda bank: bank.temperature, lambda: plant.slot_c, noise_k)
    connect_slots(lambda bank: bank.present, lambda: plant.seated.astype(np.float64), 0.0, by_unit=False)
    for name in plant.taps:
        connect_slots(partial(lambda name, bank: bank.measure.get(name, ()), name), partial(plant.measured, name), 0.0)


def limit_range(core: Sensing, settings: InstrumentSettings, range_v: float) -> None:
    """The channels that measure volts overload beyond this."""
    in_volts = np.array([settings.dimension(channel + 1) is Dimension.VOLTAGE for channel in range(core.channels)])

    def overload(values: Floats) -> None:
        beyond = in_volts & (abs(values) > range_v)
        values[beyond] = np.copysign(OVERLOAD, values[beyond])

    core.distortions.append(overload)
