"""The process around a daemon: its lock, its loop, its signals, its twin, its web server and its integrations."""

import asyncio
import gc
import resource
import sys
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from chamberd.cli.running.progress import Progress
from chamberd.cli.signals import SIGNALS
from chamberd.config.site import Site
from chamberd.daemon.actions import Daemon
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.reload import Reloader
from chamberd.daemon.simulation import Twin, twin_type
from chamberd.daemon.stopping.last_site import KeptCopy, check_no_daemon, find_copies
from chamberd.integrations.logs import JsonLog, json_wanted
from chamberd.integrations.services import Services

T = TypeVar("T")

ACTOR = "command line"
PAUSE_IGNORED = "Ctrl-Z is ignored, because a paused chamberd would watch nothing. To stop safely, press Ctrl-C."


@dataclass(frozen=True)
class Simulation:
    speed: float
    seed: int
    scenario: Path | None


@dataclass(frozen=True)
class Host:
    daemon: Daemon
    twin: Twin | None
    progress: Progress | JsonLog
    url: str | None
    signalled: "asyncio.Future[str]"


@contextmanager
def catch_signals(say: Callable[[str], None]) -> Iterator["asyncio.Future[str]"]:
    """The name of the first signal that asks us to stop, also if it came before the loop ran."""
    loop = asyncio.get_running_loop()
    signalled: asyncio.Future[str] = loop.create_future()

    def caught(name: str) -> None:
        if not signalled.done():
            signalled.set_result(name)

    with SIGNALS.catching():
        SIGNALS.on_stop = lambda name: loop.call_soon_threadsafe(caught, name)
        SIGNALS.on_pause = lambda: loop.call_soon_threadsafe(say, PAUSE_IGNORED)
        if SIGNALS.first:
            caught(SIGNALS.first)
        try:
            yield signalled
        finally:
            SIGNALS.on_stop = SIGNALS.on_pause = None


def report_doubts(daemon: Daemon) -> bool:
    """Say what a stopped daemon could not confirm. True if there is any such thing."""
    doubts = [(name, problem) for name, scan_loop in daemon.scan_loops.items() for problem in scan_loop.unconfirmed]
    for name, problem in doubts:
        print(f"error: the safe state is not confirmed ({problem}), so {name} may still be on", file=sys.stderr)
    return bool(doubts)


async def _unless_broken(daemon: Daemon, job: Awaitable[T]) -> T:
    task = asyncio.ensure_future(job)
    await asyncio.wait([task, daemon.broken], return_when=asyncio.FIRST_COMPLETED)  # type: ignore[type-var]
    if daemon.broken.done():
        task.cancel()
        raise daemon.broken.result()
    return task.result()


def _allow_many_sockets() -> None:
    """The usual soft limit of 1024 open files is reached at about 250 chambers."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65536)), hard))


def _settle_in() -> None:
    """Keep the interpreter's own pauses out of the scans."""
    gc.collect()
    gc.freeze()  # what start-up has made stays for good, and need not be searched again
    gc.set_threshold(20_000, 10, 50)
    sys.setswitchinterval(0.001)  # the longest that another thread can keep a scan waiting


def host(
    site: Site,
    chambers: Sequence[str] | None,
    simulation: Simulation | None,
    listen: str | None,
    job: Callable[[Host], Awaitable[T]],
    *,
    always_listen: bool,
) -> tuple[T, Daemon]:
    """Do `job` with a running daemon, which then stops safely however the job ends.

    With `chambers`, this is one run with nobody attending; without, it serves the whole site.
    """
    attended = chambers is None
    _allow_many_sockets()
    twin = twin_type()(site, simulation.seed, simulation.scenario) if simulation else None
    services = Services(site, simulated=bool(twin))
    progress = JsonLog(site.name) if json_wanted() else Progress(live=not attended)
    confirmed: list[str] = []

    async def main() -> tuple[T, Daemon]:
        async with AsyncExitStack() as stack:
            signalled = stack.enter_context(catch_signals(progress.say))
            simulated = None
            if twin:
                stack.push_async_callback(twin.stop)
                simulated = twin, await twin.start()
            speed = simulation.speed if simulation else 1.0
            daemon = Daemon(site, lock, chambers=chambers, twin=simulated, attended=attended, speed=speed)
            progress.follow(daemon)
            services.follow(daemon)
            signalled.add_done_callback(lambda _: daemon.take_no_more())
            try:
                await daemon.start()
                services.start()
                if web:
                    stack.push_async_callback(web.stop)
                    await asyncio.to_thread(web.start, daemon)
                    progress.say(f"The panel is at {web.url}", "bold")
                if attended:
                    daemon.after_reload = copy.update if copy else daemon.after_reload
                    stack.callback(Reloader(daemon, lock).close)
                _settle_in()
                context = Host(daemon, twin, progress, web.url if web else None, signalled)
                return await _unless_broken(daemon, job(context)), daemon
            finally:
                if twin:
                    twin.set_speed(float("inf"))
                await daemon.stop(f"Stopped by {signalled.result() if signalled.done() else 'an error'}.")
                confirmed.extend(name for name, scan_loop in daemon.scan_loops.items() if not scan_loop.unconfirmed)

    def mark_safe() -> None:
        for copy in find_copies(site.path) if confirmed and not twin else ():
            copy.mark_safe(confirmed)

    with ExitStack() as resources:
        resources.callback(mark_safe)
        check_no_daemon(site, simulated=bool(twin))
        lock = resources.enter_context(closing(SiteLock(site.database, simulated=bool(twin))))
        lock.start_keeping()
        web = None
        if listen is not None or site.http or always_listen:
            from chamberd.web.server import open_server

            web = open_server(site, listen, any_port=not attended)
            resources.callback(web.close)
        resources.enter_context(progress)
        resources.callback(services.close)
        copy = None if twin else KeptCopy(site, site.chambers if chambers is None else chambers)
        lock.held += copy.held if copy else []
        loop = (
            twin.new_loop(simulation.speed, repeatable=not attended)
            if twin and simulation
            else asyncio.new_event_loop()
        )
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            return runner.run(main())
