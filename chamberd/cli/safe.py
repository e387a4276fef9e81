"""`chamberd safe`: the safe state for a whole site, with or without a daemon, and with no database."""

import asyncio
import sys
import time
from pathlib import Path

from chamberd.cli.inputs import load_inputs
from chamberd.cli.output import Exit, print_json
from chamberd.config.site import Site
from chamberd.daemon.lock import request_stop, stop_pending
from chamberd.daemon.rig import Hardware, Rig
from chamberd.engine.wiring import Wiring

DAEMON_ANSWERS_WITHIN_S = 3.0


async def _make_safe(site: Site) -> dict[str, list[str]]:
    hardware = Hardware(site, site.chambers)
    try:
        tasks = {name: Rig(Wiring(chamber), hardware).make_safe() for name, chamber in site.chambers.items()}
        return {name: await task for name, task in tasks.items()}
    finally:
        await hardware.close()


def _stop_daemon(site: Site) -> str | None:
    """A running daemon would switch things on again, so it is told to trip. Returns what went wrong."""
    try:
        if request_stop(site.database):
            deadline_s = time.monotonic() + DAEMON_ANSWERS_WITHIN_S
            while stop_pending(site.database):
                if time.monotonic() > deadline_s:
                    return "a daemon holds this site but does not respond; stop it"
                time.sleep(0.05)
            print("The running daemon has tripped its chambers; they stay safe until cleared.", file=sys.stderr)
    except OSError as error:
        return f"cannot tell whether a daemon is running ({error})"
    return None


def make_site_safe(site_path: Path, as_json: bool) -> Exit:
    site = load_inputs(site_path, None, None, None).site
    doubt = _stop_daemon(site)
    found = {name: problems + ([doubt] if doubt else []) for name, problems in asyncio.run(_make_safe(site)).items()}
    if as_json:
        print_json({"chambers": [{"name": name, "safe": not each, "problems": each} for name, each in found.items()]})
    else:
        for name, problems in found.items():
            safe = f"safe: units off, loads off, setpoint {site.chambers[name].safe_temperature_c:g} °C"
            print(f"{name}: {'NOT CONFIRMED' if problems else safe}", *problems, sep="\n  ")
    return Exit.NOT_COMPLETED if any(found.values()) else Exit.SUCCESS
