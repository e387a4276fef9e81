"""The daemon's metrics, worked out at each scrape so that a scan pays nothing for them."""

import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress

from prometheus_client import REGISTRY, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from chamberd import __version__
from chamberd.daemon.actions import Daemon
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.status import RunStatus
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.rules import SEVERITIES
from chamberd.store.snapshot import Snapshot

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

HELP = {
    "info": "Always 1. Its labels give the `site`, the `version`, and whether the instruments are `simulated`.",
    "recording": "1 while the record is being written, and otherwise 0.",
    "disk_free_bytes": "The free space on the disk of the database.",
    "temperature_celsius": "The controller's reading. With no controller, it is the mean of the air sensors.",
    "setpoint_celsius": "The setpoint, as read back from the controller.",
    "air_temperature_celsius": "The reading of each air `sensor`. Sensors count from 1.",
    "humidity_percent": "The relative humidity.",
    "alarms": "The number of open alarms of each `severity`.",
    "alarm": "The number of open alarms of each `kind` and `severity`. It is absent while none is open.",
    "run_state": "1 for the `state` of the present or last run, and 0 for the other states.",
    "units": "The units of the present or last run, with those that have been taken out.",
    "units_failed": "The failed units of the present or last run.",
    "units_passed": "The units of the present or last run that passed, and were measured after their stress.",
    "units_in_test": "The units of the present run that have no verdict yet.",
    "units_suspect": "The units of the present or last run that may have failed, without proof.",
    "units_powered": "The units that are powered now.",
    "equivalent_hours": "The equivalent hours of the least covered surviving unit, for each `mechanism`.",
    "coverage_ratio": "Those hours as a share of the target. In a rolling run, both fall when a unit is loaded.",
    "scan_period_seconds": "The time from one measuring cycle to the next.",
    "scan_duration_seconds": "How long the latest measuring cycle took, with its wait for the instruments.",
    "scan_lateness_seconds": "How late the latest measuring cycle began.",
    "scans_total": "The measuring cycles that were done.",
    "scan_overruns_total": "The measuring cycles that were left out because an earlier one took too long.",
    "link_up": "1 while the `instrument` answers, and otherwise 0.",
    "link_errors_total": "The failed exchanges with each `instrument`.",
}

Sample = tuple[str, Mapping[str, str], float | None]
"""No value means no evidence, and so no series: a lost sensor must not read as 0 °C."""


def _site(daemon: Daemon) -> Iterator[Sample]:
    yield "info", {"site": daemon.site.name, "version": __version__, "simulated": str(daemon.simulated).lower()}, 1
    yield "recording", {}, daemon.recorder.fault is None
    with suppress(OSError):
        yield "disk_free_bytes", {}, shutil.disk_usage(daemon.site.database.resolve().parent).free
    for name, instrument in daemon.hardware.instruments.items():
        yield "link_up", {"instrument": name}, instrument.fault is None
        yield "link_errors_total", {"instrument": name}, instrument.errors
    for chamber, scan_loop in daemon.scan_loops.items():
        for name, labels, value in _chamber(scan_loop):
            yield name, {"chamber": chamber, **labels}, value


def _chamber(scan_loop: ScanLoop) -> Iterator[Sample]:
    view = scan_loop.view
    status = view.status()
    yield "temperature_celsius", {}, status.temperature_c
    yield "setpoint_celsius", {}, status.setpoint_c
    yield "humidity_percent", {}, status.humidity_pct
    for number, value_c in enumerate(status.air_c, 1):
        yield "air_temperature_celsius", {"sensor": str(number)}, value_c
    for severity in SEVERITIES.values():
        yield "alarms", {"severity": severity}, sum(alarm.severity == severity for alarm in status.alarms)
    for (kind, severity), count in Counter((alarm.kind, alarm.severity) for alarm in status.alarms).items():
        yield "alarm", {"kind": kind, "severity": severity}, count
    if run := status.run or status.last_run:
        for state in Status:
            yield "run_state", {"state": state.value}, run.state == state
        yield "units", {}, run.units_total
        yield "units_failed", {}, run.units_failed
        yield "units_passed", {}, run.units_passed - view.run.units_untested if view.run else None
        yield "units_suspect", {}, _suspects(view.run) if view.run else None
        yield "units_in_test", {}, int(view.run.state.units.unfinished.sum()) if view.run and status.run else 0
        yield "units_powered", {}, run.units_powered if isinstance(run, RunStatus) else 0
        for mechanism in run.mechanisms:
            yield "equivalent_hours", {"mechanism": mechanism["name"]}, mechanism["equivalent_hours"]
            yield "coverage_ratio", {"mechanism": mechanism["name"]}, mechanism["coverage"]
    yield "scan_period_seconds", {}, scan_loop.wiring.chamber.scan_s
    yield "scan_duration_seconds", {}, scan_loop.took_s
    yield "scan_lateness_seconds", {}, scan_loop.late_s
    yield "scans_total", {}, scan_loop.scans
    yield "scan_overruns_total", {}, scan_loop.missed_scans


def _suspects(run: Snapshot) -> int:
    left = sum(each.unit.suspect for each in run.header.roster.left.values())
    return left + sum(map(run.state.is_suspect, run.header.units))


class _Collector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[CounterMetricFamily | GaugeMetricFamily]:
        series: dict[str, list[tuple[Mapping[str, str], float]]] = {name: [] for name in HELP}
        for name, labels, value in _site(self._daemon):
            if value is not None:
                series[name].append((labels, float(value)))
        for name, samples in series.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            keys = list(samples[0][0]) if samples else []
            family = kind(f"chamberd_{name}", HELP[name], labels=keys)
            for labels, value in samples:
                family.add_metric([labels[key] for key in keys], value)
            yield family


def exposition(daemon: Daemon) -> bytes:
    """The library's own registry adds the process's figures, and those of MQTT and the notifications."""
    registry = CollectorRegistry()
    registry.register(_Collector(daemon))
    return generate_latest(registry) + generate_latest(REGISTRY)
