"""`chamberd reload`: asks the running daemon to take the edited site file, and says what it did."""

import sys
import time
from contextlib import suppress
from pathlib import Path

from chamberd.cli.inputs import read_site
from chamberd.cli.output import Exit, print_json
from chamberd.config.problems import InputError, Problem, refusal
from chamberd.daemon.lock import is_held, lock_path
from chamberd.daemon.reload import fingerprint
from chamberd.daemon.stopping.last_site import find_copies
from chamberd.daemon.stopping.requests import RELOAD, Answer, Sent

HEARD_WITHIN_S, ANSWERED_WITHIN_S = 10.0, 120.0
_HEADINGS = {
    "added": "Added",
    "changed": "Changed",
    "removed": "Removed",
    "waiting": "Waits, and is applied as soon as it can be",
    "needs_restart": "Not applied, because it needs a restart",
}


def _daemon_s_file(site_path: Path, database: Path) -> Path:
    """The daemon's copy also finds it when the file names another database by now."""
    places = [lock_path(Path(copy.contents.database)) for copy in find_copies(site_path) if copy.contents.database]
    for place in (*places, lock_path(database)):
        with suppress(OSError):
            if is_held(place, simulated_too=True):
                return place
    raise refusal(site_path, "no daemon is running with this site; `chamberd serve` reads the file as it is")


def _ask(place: Path, site_path: Path) -> Answer:
    try:
        sent = Sent(place, fingerprint(site_path), RELOAD)
    except OSError as error:
        raise refusal(site_path, f"the daemon cannot be asked ({error.strerror}); do this as its user") from None
    try:
        began_s = time.monotonic()
        while (answer := sent.answer()) is None:
            if time.monotonic() - began_s > (ANSWERED_WITHIN_S if sent.heard else HEARD_WITHIN_S):
                how = "has not finished; see its log" if sent.heard else "does not answer; only `serve` can reload"
                raise refusal(site_path, f"the chamberd that uses this site {how}")
            time.sleep(0.05)
        return answer
    finally:
        sent.withdraw()
        sent.close()


def reload_site(site_path: Path, as_json: bool) -> Exit:
    site = read_site(site_path)
    answer = _ask(_daemon_s_file(site_path, site.database), site_path)
    if errors := answer.get("errors"):
        raise InputError([Problem("", "", each) for each in errors])
    if as_json:
        print_json(answer)
    else:
        lines = [f"{heading}: {each}" for key, heading in _HEADINGS.items() for each in answer[key]]
        print(*lines or ["The daemon has taken the file. No chamber has changed."], sep="\n")
    for warning in answer["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    return Exit.SUCCESS
