"""`chamberd probe`: shows what answers at each address, and can record the exchange."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack, closing
from itertools import groupby
from pathlib import Path

from chamberd.cli.output import Exit, console, print_json, table
from chamberd.config.document import parse_document
from chamberd.config.problems import quoted, refusal, suggest
from chamberd.config.ranges import listed
from chamberd.config.site import Site, load_site
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.probe import LISTEN_S, Finding, Subject, Value, probe
from chamberd.daemon.probe.recording import Recording, check_target, record_probe, save_recording
from chamberd.daemon.simulation import twin_type
from chamberd.hardware.registry import DRIVERS

MOST_SHOWN = 12


async def _probe_all(
    site: Site, names: Sequence[str], simulate: bool, record: bool
) -> tuple[list[Finding], Recording | None]:
    async with AsyncExitStack() as stack:
        addresses = {name: settings.address for name, settings in site.instruments.items()}
        if simulate:
            twin = twin_type()(site)
            stack.push_async_callback(twin.stop)
            addresses = dict(await twin.start())
        else:
            # A second client could change the selected channel in the middle of a daemon's command.
            stack.enter_context(closing(SiteLock(site.database, simulated=True)))
        uses = [use for chamber in site.chambers.values() for use in chamber.uses()]
        named = [each for use in uses for each in use.channels if each.value]
        subjects = [
            Subject(
                name,
                site.instruments[name].model_copy(update={"address": addresses[name]}),
                [each for each in named if each.instrument == name],
            )
            for name in names
        ]
        if not record:
            return await probe(subjects), None
        return await record_probe(subjects, parse_document(site.text, site.path)["instruments"], simulated=simulate)


def _by_channel(values: list[Value]) -> Iterator[str]:
    for channel, group in groupby(values, lambda value: value.channel):
        texts = list(filter(None, map(str, group)))
        yield from [f"{channel}: {' '.join(texts)}"] if channel else texts


def _show(findings: list[Finding]) -> None:
    rows = table("Instrument", "Driver", "Identity", ">Poll", "Readings")
    for each in findings:
        latency = "" if each.latency_ms is None else f"{each.latency_ms:g} ms"
        readings = "NO READING" if each.error else listed(_by_channel(each.readings), MOST_SHOWN)
        rows.add_row(each.name, each.driver, each.identity, latency, readings)
    output = console()
    output.print(rows)
    for each in findings:
        if notes := [*(f"ALARM: {text}" for text in each.alarms), *each.remarks]:
            output.print("\n  ".join([f"\n{each.name}:", *notes]))
        if each.error or each.causes:
            causes = ["Likely causes:", *(f"- {cause}" for cause in each.causes)] if each.causes else []
            said = ["Last lines:", *each.last_lines[:MOST_SHOWN]] if each.last_lines else []
            trouble = each.error or f"the link works, but some values did not come within {LISTEN_S:g} s"
            output.print("\n  ".join([f"\n{each.name}: {trouble}", *causes, *said]))


def probe_site(site_path: Path, names: Sequence[str], simulate: bool, as_json: bool, record: Path | None) -> Exit:
    site = load_site(site_path, DRIVERS)
    for name in names:
        if name not in site.instruments:
            raise refusal(site_path, f"has no instrument {quoted(name)}; {suggest(name, site.instruments)}")
    if record:
        check_target(record)
    names = list(dict.fromkeys(names or site.instruments))
    findings, recording = asyncio.run(_probe_all(site, names, simulate, record is not None))
    if record and recording:
        save_recording(recording, record)
    if as_json:
        print_json({"simulated": simulate, "instruments": findings})
    else:
        if simulate:
            print("These are simulators. No real address was opened.\n")
        _show(findings)
        if record:
            print(f"\nThe exchange is in {record}. It contains these instruments' addresses and identities.")
    return Exit.NOT_COMPLETED if any(finding.error for finding in findings) else Exit.SUCCESS
