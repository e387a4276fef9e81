"""Asks whichever daemon drives a site to trip, and waits for its answer."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from chamberd.daemon.lock import flag_stop, is_held
from chamberd.daemon.stopping.copy_places import existing_copies
from chamberd.daemon.stopping.requests import Answer, Sent

HEARD_WITHIN_S = 3.0
ANSWERED_WITHIN_S = 25.0
"""The daemon tries a dead instrument for 15 s before it answers."""


class Asking:
    """A request is left beside every file that a daemon may hold, or may take later."""

    def __init__(self, chamber: str | None) -> None:
        self._chamber = chamber
        self._sent: dict[Path, Sent] = {}
        self._failed: dict[Path, OSError] = {}

    def send(self, places: Iterable[Path]) -> None:
        for place in places:
            if place not in self._sent and place not in self._failed:
                try:
                    self._sent[place] = Sent(place, self._chamber)
                except OSError as error:
                    self._failed[place] = error
                    with suppress(OSError):
                        if self._chamber is None and is_held(place):
                            flag_stop(place)

    def unheard(self) -> list[Path]:
        """The files of living daemons that have not tripped yet."""
        return [place for place, sent in self._sent.items() if not sent.heard and _held(place)]

    def heard(self) -> set[Path]:
        return {place for place, sent in self._sent.items() if sent.heard}

    def wait(self) -> Answer:
        began_s = time.monotonic()
        while (waited_s := time.monotonic() - began_s) < ANSWERED_WITHIN_S:
            working = any(self._sent[place].answer() is None and _held(place) for place in self.heard())
            if not (working or (waited_s < HEARD_WITHIN_S and self.unheard())):
                break
            time.sleep(0.05)
        found: Answer = {}
        for sent in self._sent.values():
            for name, problems in (sent.answer() or {}).items():
                found[name] = list(dict.fromkeys(found.get(name, []) + problems))
        return found

    def doubts(self) -> list[str]:
        """Why a daemon could still undo the safe state."""
        found = ["a daemon holds this site but does not respond; stop it"] if self.unheard() else []
        for place, error in self._failed.items() if not self.heard() else ():
            try:
                if is_held(place):
                    found.append(f"the daemon cannot be asked ({error}); stop it, or do this as its user")
                elif self._chamber and not self._sent and place.exists():
                    found.append(f"the stop cannot be kept ({error}), so the run may resume when the daemon starts")
            except OSError as reason:
                found.append(f"cannot tell whether a daemon is running ({reason})")
        return found

    def close(self, *, tripped: bool) -> None:
        """A request stays for a daemon that is frozen, and the stop of one chamber also for the next daemon."""
        for place, sent in self._sent.items():
            unseen_daemon = not place.exists() and Path(f"{place.with_suffix('')}-wal").exists()
            if (self._chamber and (sent.heard or not tripped)) or (not sent.heard and (_held(place) or unseen_daemon)):
                sent.make_durable()
            else:
                sent.withdraw()
            sent.close()


def ask_at_once(site_path: Path) -> Asking:
    """For every chamber. A living daemon can switch off while the command still loads what it needs for the rest."""
    asking = Asking(None)
    with suppress(OSError, ValueError):  # the command asks again, and then explains
        asking.send([path for path in existing_copies(site_path) if is_held(path)][:1])
    return asking


def _held(place: Path) -> bool:
    try:
        return is_held(place)
    except OSError:
        return True  # its silence then becomes a doubt
