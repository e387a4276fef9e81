"""Answers `chamberd reload`. It has a thread of its own, so that reading the file costs no chamber a scan."""

import asyncio
import hashlib
import logging
import os
import threading
from pathlib import Path

from chamberd.config.problems import InputError, refusal
from chamberd.config.site import Site, load_site
from chamberd.daemon.actions import Daemon
from chamberd.daemon.lock import SiteLock
from chamberd.daemon.stopping.requests import RELOAD, Answer, Received, received
from chamberd.engine.events import NotNowError
from chamberd.hardware.registry import DRIVERS
from chamberd.store.database import StoreError

LOOK_EVERY_S = 1.0
ACTOR = "chamberd reload"

log = logging.getLogger(__name__)


def fingerprint(site_path: Path) -> str:
    """A request names its site file by this, since two files may name one database."""
    return hashlib.sha256(os.fsencode(os.path.realpath(site_path))).hexdigest()[:16]


class Reloader:
    def __init__(self, daemon: Daemon, lock: SiteLock) -> None:
        self._daemon, self._lock = daemon, lock
        self._closing = threading.Event()
        threading.Thread(target=self._listen, name="chamberd-reload", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _listen(self) -> None:
        while not self._closing.wait(LOOK_EVERY_S):
            for request in received([each.path for each in self._lock.held], RELOAD):
                if not request.abandoned():
                    request.mark_heard()
                    request.answer(self._answer(request))
                request.remove()

    def _answer(self, request: Received) -> Answer:
        try:
            site = self._read(request)
            return asyncio.run_coroutine_threadsafe(self._daemon.reload(site, ACTOR), self._daemon.loop).result()
        except (InputError, NotNowError, StoreError) as error:
            log.warning("the site file was not reloaded: %s", error)
            return {"errors": str(error).splitlines()}
        except Exception as error:  # a driver's own checks can raise anything, and the next request must be heard
            log.exception("the reload failed")
            return {"errors": [f"the reload failed with {error!r}; see the daemon's log"]}

    def _read(self, request: Received) -> Site:
        path = self._daemon.site.path
        if request.chamber != fingerprint(path):
            raise refusal(path.absolute(), "is the file that the daemon was started with; edit and reload that one")
        return load_site(path, DRIVERS)
