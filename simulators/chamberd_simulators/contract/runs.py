"""A short run with the real daemon, on a site that is built around one instrument."""

from collections.abc import Awaitable, Callable
from typing import Any

import tomli_w

from chamberd.config.document import parse_document
from chamberd.config.quantities import Dimension
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd_simulators.bench import Bench
from chamberd_simulators.devices.panel import set_running
from chamberd_simulators.hookup import Hookup

SOAK_C, SAFE_C = 40.0, 25.0

_SITE = """
[simulation]
weak_share = "0 %"
heating = "10 K/min"
cooling = "10 K/min"

[instruments.oven]
driver = "modbus-controller"
address = "tcp://127.0.0.1:61001"
process_value = 100
setpoint = 300
scale = 0.1
unit = "°C"

[instruments.psu]
driver = "scpi-supply"
address = "tcp://127.0.0.1:61002"

[instruments.meter]
driver = "scpi-inputs"
address = "tcp://127.0.0.1:61003"
unit = "V"

[chambers.chamber]
max_temperature = "80 °C"
scan = "5 s"
{chamber}

[[chambers.chamber.banks]]
slots = "A1"
{bank}

{entry}
"""
_PROFILE = """
supply = {{ voltage = "12 V", current_limit = "1.5 A" }}
limits.v5 = {{ min = "4.75 V", max = "5.25 V" }}
steps = [{{ ramp = "{soak_c} °C", rate = "5 K/min" }}, {{ soak = "1 min", power = "on" }}]
{more}
"""


def leave_settings(device: Any) -> None:
    """A simulated device may know what an earlier user could have left in it."""
    getattr(device, "leave_settings", lambda: None)()


def _lines(keys: dict[str, str]) -> str:
    return "\n".join(f'{key} = "{value}"' for key, value in keys.items())


class ShortRun:
    entry: str
    """The instrument's table of a site file, as TOML. Its address picks the link; nothing is opened at it."""

    def _reported(self) -> tuple[str, tuple[float, float]]:
        """A value that units report, with a range that it can have."""
        raise NotImplementedError

    def _site_and_profile(self, settings: InstrumentSettings) -> tuple[str, str]:
        chamber, bank, more = {"controller": "oven"}, {"supply": "psu:1", "measure.v5": "meter:1"}, ""
        if settings.role is Role.CONTROLLER:
            chamber["controller"] = "it"
        elif settings.role is Role.REPORTS:
            name, (low, high) = self._reported()
            bank["measure.own"], unit = f"it:1.{name}", settings.named_values[name]
            more = f'limits.own = {{ min = "{low} {unit}", max = "{high} {unit}" }}'
        elif settings.role is not Role.INPUTS:
            bank[{Role.SUPPLY: "supply", Role.LOAD: "load", Role.SWITCHES: "switch"}[settings.role]] = "it:1"
            more = 'load = { current = "1 A" }' * (settings.role is Role.LOAD)
        elif settings.dimension(1) is Dimension.TEMPERATURE:
            chamber["air"] = "it:1"
        else:
            key = {Dimension.VOLTAGE: "measure.v5", Dimension.NUMBER: "present"}.get(settings.dimension(1))
            bank[key or "measure.other"] = "it:1"
        entry = tomli_w.dumps({"instruments": {"it": parse_document(self.entry, "entry")}})
        site = _SITE.format(chamber=_lines(chamber), bank=_lines(bank), entry=entry)
        return site, _PROFILE.format(soak_c=SOAK_C, more=more)

    async def test_a_short_run_completes_whatever_an_earlier_user_left(
        self, make_instrument: Callable[[str], Awaitable[Hookup]], make_bench: Callable[..., Awaitable[Bench]]
    ) -> None:
        settings = (await make_instrument(self.entry)).settings
        site, profile = self._site_and_profile(settings)
        bench = await make_bench(site, commit_every_s=600)
        await bench.crash()
        device, thermal = bench.twin.devices["it"], bench.plant.thermal
        leave_settings(device)
        if starts := getattr(settings, "auto_start", False):
            set_running(device, False)
        await bench.restart()
        await bench.start(profile)
        await bench.until(lambda: bench.plant.powered.all() or bench.alarms(), 3600)
        assert [alarm.message for alarm in bench.alarms()] == []
        assert abs(thermal.air_c - SOAK_C) < 3
        run = await bench.finish()
        assert (run.state, [unit.verdict for unit in run.units]) == ("completed", ["passed"])
        assert not bench.plant.powered.any()
        await bench.until(lambda: abs(thermal.air_c - SAFE_C) < 5, 3600)
        await bench.advance(60)
        stops = starts and bench.daemon.hardware.instruments["it"].can_stop  # type: ignore[attr-defined]
        assert thermal.running != stops, "a chamber must be left running or stopped, as it was found"
        assert [alarm.message for alarm in bench.alarms()] == []
