"""Probing: who answers at each address, what it reads, how quickly, and why it might not. It changes no output."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from chamberd.config.ranges import Channel, listed
from chamberd.config.site.calibration import corrections
from chamberd.config.site.instrument import InstrumentSettings, Role
from chamberd.daemon.instruments.instrument import HUNG_AFTER_S
from chamberd.hardware import (
    ControllerReading,
    InputReadings,
    InstrumentError,
    Links,
    Quality,
    RefusedError,
    Report,
    SilenceError,
)
from chamberd.hardware.registry import DRIVERS

LISTEN_S, LOOK_EVERY_S = 3.0, 0.25
_UNNAMED = ("value", "voltage", "current")
_OPPOSITES = {"running": "NOT RUNNING", "closed": "open", "on": "off", "tripped": ""}


@dataclass(frozen=True)
class Value:
    name: str
    value: float | bool | None
    unit: str = ""
    quality: str = "good"
    channel: int | None = None

    def __str__(self) -> str:
        if isinstance(self.value, bool):
            return self.name if self.value else _OPPOSITES[self.name]
        shown = self.quality if self.value is None else f"{self.value:.6g} {self.unit}".rstrip()
        return shown if self.channel and self.name in _UNNAMED else f"{self.name} {shown}"


@dataclass
class Finding:
    name: str
    driver: str
    address: str
    identity: str | None = None
    latency_ms: float | None = None
    """Of one whole poll."""
    readings: list[Value] = field(default_factory=list)
    error: str | None = None
    causes: list[str] = field(default_factory=list)
    last_lines: list[str] = field(default_factory=list)
    """What its units have said."""
    alarms: list[str] = field(default_factory=list)
    """A chamber's own."""
    remarks: list[str] = field(default_factory=list)


def _measured(name: str, value: float, unit: str, quality: int = Quality.GOOD, channel: int | None = None) -> Value:
    grade = Quality(quality) or (Quality.GOOD if math.isfinite(value) else Quality.INVALID)
    return Value(name, None if grade else float(f"{value:.9g}"), unit, grade.name.lower(), channel)


def _of_controller(reading: ControllerReading, settings: InstrumentSettings) -> list[Value]:
    values = [
        _measured("temperature", reading.temperature_c, "°C", reading.quality),
        _measured("setpoint", reading.setpoint_c, "°C"),
        Value("running", bool(reading.running)),
    ]
    if not math.isnan(reading.working_setpoint_c) and reading.working_setpoint_c != reading.setpoint_c:
        values.append(_measured("working setpoint", reading.working_setpoint_c, "°C"))
    if not math.isnan(reading.other_temperature_c):
        values.append(_measured("other temperature", reading.other_temperature_c, "°C"))
    if settings.has_humidity:
        values.append(_measured("humidity", reading.humidity_pct, "%"))
    if reading.humidity_setpoint_pct is not None:
        values.append(_measured("humidity setpoint", reading.humidity_setpoint_pct, "%"))
    return values + [Value("on", bool(on), channel=number) for number, on in enumerate(reading.events, 1)]


def _of_inputs(reading: InputReadings, settings: InstrumentSettings) -> list[Value]:
    corrected, values = corrections(settings.calibration, settings.channels, settings.dimension), []
    for channel, (value, quality) in enumerate(zip(reading.values.tolist(), reading.quality.tolist(), strict=True), 1):
        gain, offset = corrected.get(channel, (1.0, 0.0))
        values.append(_measured("value", value * gain + offset, settings.dimension(channel), quality, channel))
    return values


def _of_reports(
    reports: Mapping[tuple[int, str], Report], settings: InstrumentSettings, used: list[Channel]
) -> list[Value]:
    """The values that the site uses, since a bus can carry thousands; or else all that were heard."""
    values = []
    for channel, name in sorted([(each.number, each.value) for each in used] or reports, key=lambda key: key[0]):
        report = reports.get((channel, name))
        value, quality = (report.value, Quality.GOOD) if report else (math.nan, Quality.MISSING)
        values.append(_measured(name, value, settings.named_values[name], quality, channel))
    return values


async def _listen(driver: Any, reports: Mapping[tuple[int, str], Report], used: list[Channel]) -> Any:
    """Units speak in their own time."""
    for _ in range(round(LISTEN_S / LOOK_EVERY_S)):
        if reports and all((each.number, each.value) in reports for each in used):
            break
        await asyncio.sleep(LOOK_EVERY_S)
        reports = await driver.read()
    return reports


async def _values(driver: Any, reading: Any, settings: InstrumentSettings, used: list[Channel]) -> list[Value]:
    """`used` are the named values that the site takes from this instrument."""
    if settings.role is Role.REPORTS:
        return _of_reports(await _listen(driver, reading, used), settings, used)
    if settings.role is Role.CONTROLLER:
        return _of_controller(reading, settings)
    if settings.role is Role.INPUTS:
        return _of_inputs(reading, settings)
    if settings.role is Role.SWITCHES:
        return [Value("closed", bool(closed), channel=channel) for channel, closed in enumerate(reading, 1)]
    values, voltages = [], {}
    if settings.role is Role.SUPPLY:
        voltages = {channel: each.voltage_v for channel, each in enumerate(reading, 1)}
    elif voltmeters := sorted({each.number for each in used if each.value != "current"}):
        voltages = dict(zip(voltmeters, await driver.read_voltages(voltmeters), strict=True))
    for channel, each in enumerate(reading, 1):
        values += [Value(name, bool(getattr(each, name)), channel=channel) for name in ("on", "tripped")]
        if channel in voltages:
            values.append(_measured("voltage", voltages[channel], "V", channel=channel))
        values.append(_measured("current", each.current_a, "A", channel=channel))
    return values


async def _identify_and_read(finding: Finding, driver: Any) -> Any:
    time = asyncio.get_running_loop().time
    finding.identity = await driver.connect()
    started_s = time()
    reading = await driver.read()
    finding.latency_ms = round((time() - started_s) * 1000, 1)
    return reading


async def _explain_controller(finding: Finding, driver: Any, reading: ControllerReading) -> None:
    finding.alarms = list(reading.alarms)
    if reading.manual:
        finding.remarks.append("Its loop is in manual mode, so its output follows no setpoint.")
    if await driver.program_running():
        finding.remarks.append("It is running a program of its own, which the safe state will end if it can.")


def _explain_reports(finding: Finding, driver: Any, settings: InstrumentSettings) -> None:
    """A quiet unit is no error: the probe switches nothing on."""
    for channel in range(1, settings.channels + 1):
        finding.last_lines += [f"{channel}: {text}" for _, text in driver.last_lines(channel)[-3:]]
    if not finding.readings or any(value.value is None for value in finding.readings):
        finding.causes = ["the units have no power, and the probe switches nothing on", *driver.checklist]


async def _probe(finding: Finding, settings: InstrumentSettings, links: Links, used: list[Channel]) -> bool:
    """Returns whether it was silent on a link that is open."""
    try:
        driver: Any = DRIVERS.driver_type(settings.driver)(settings, links)
        async with asyncio.timeout(HUNG_AFTER_S):
            try:
                reading = await _identify_and_read(finding, driver)
            except InstrumentError as error:
                if error.causes or isinstance(error, SilenceError | RefusedError) or finding.identity is None:
                    raise
                reading = await _identify_and_read(finding, driver)  # it closed a connection that had been in use
            finding.readings = await _values(driver, reading, settings, used)
            if settings.role is Role.CONTROLLER:
                await _explain_controller(finding, driver, reading)
            finding.remarks += await driver.remarks()
        if settings.role is Role.REPORTS:
            _explain_reports(finding, driver, settings)
    except InstrumentError as error:
        silent = isinstance(error, SilenceError)
        hints = DRIVERS.driver_type(settings.driver).checklist
        finding.error, finding.causes = str(error), [*hints, *error.causes] if silent else list(error.causes)
        answered = finding.identity is not None or isinstance(error, RefusedError)
        if not (silent or answered) and error.causes and settings.address.host:
            finding.causes += hints
        return silent
    except Exception as error:  # whatever one driver raises, the other instruments are still probed
        finding.error = f"its driver failed with {error!r}"
    return False


@dataclass(frozen=True)
class Subject:
    """An instrument to be probed."""

    name: str
    settings: InstrumentSettings
    used: Sequence[Channel] = ()
    """The named values that the site takes from it."""


async def _probe_line(subjects: Sequence[Subject], links: Links) -> list[Finding]:
    """One at a time, so that no latency includes a neighbour's."""
    findings, silent = [], []
    for each in subjects:
        findings.append(Finding(each.name, each.settings.driver, each.settings.address.text))
        if await _probe(findings[-1], each.settings, links, list(each.used)):
            silent.append(findings[-1])
    if answering := [finding.name for finding in findings if not finding.error]:
        for finding in silent:
            finding.causes.insert(0, f"the fault is at this device, since the line works for {listed(answering)}")
    return findings


async def probe(subjects: Sequence[Subject]) -> list[Finding]:
    """The findings are in the order of the subjects."""
    links, lines = Links(), dict[str, list[Subject]]()
    for each in subjects:
        lines.setdefault(each.settings.address.line, []).append(each)
    try:
        found = await asyncio.gather(*(_probe_line(line, links) for line in lines.values()))
    finally:
        await links.close()
    by_name = {finding.name: finding for line in found for finding in line}
    return [by_name[each.name] for each in subjects]
