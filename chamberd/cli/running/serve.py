"""`chamberd serve` and `chamberd sim`: the commands that go on until they are stopped."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path

from chamberd.cli.inputs import read_profile, read_site
from chamberd.cli.output import Exit
from chamberd.cli.running.daemon_process import Host, Simulation, catch_signals, host, report_doubts
from chamberd.daemon.simulation import twin_type


def serve_site(site_path: Path, simulation: Simulation | None, listen: str | None) -> Exit:
    site = read_site(site_path)

    async def serve(context: Host) -> None:
        await context.signalled

    _, daemon = host(site, None, simulation, listen, serve, always_listen=True)
    return Exit.NOT_COMPLETED if report_doubts(daemon) else Exit.SUCCESS


def serve_simulators(site_path: Path, profile_name: str | None, seed: int, scenario: Path | None) -> None:
    site = read_site(site_path)
    profile = read_profile(profile_name) if profile_name else None
    twin = twin_type()(site, seed, scenario)

    async def serve() -> None:
        async with AsyncExitStack() as stack:
            signalled = stack.enter_context(catch_signals(print))
            stack.push_async_callback(twin.stop)
            addresses = await twin.start(at_site_addresses=True)
            for chamber in site.chambers if profile else ():
                assert profile is not None
                twin.load(chamber, profile, None)
            lines = [f"{name}: {site.instruments[name].driver} at {address}" for name, address in addresses.items()]
            print(*lines, "The simulators are ready. Press Ctrl-C to stop.", sep="\n", flush=True)
            await signalled

    asyncio.run(serve())
