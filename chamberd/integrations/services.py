"""Runs what a site file asks for, each on a thread of its own and in real time, also in a simulation."""

import logging
import threading
import time
from collections.abc import Callable

from chamberd.config.problems import Problems
from chamberd.config.site import Site
from chamberd.config.site.address import is_loopback
from chamberd.daemon.actions import Daemon
from chamberd.integrations.housekeeper import Housekeeper
from chamberd.integrations.watch import STOP_WITHIN_S, Watch

RESTART_S = 10.0

log = logging.getLogger(__name__)


class Services:
    def __init__(self, site: Site, *, simulated: bool) -> None:
        """Refuses a missing secret, certificate or extra. Nothing is connected yet."""
        housekeeper, problems = Housekeeper(site), Problems()
        self._jobs: dict[str, Callable[[Watch], None]] = {"disk": housekeeper.watch_disk}
        self._left_out: list[str] = []
        self._threads: list[threading.Thread] = []
        self._watch: Watch | None = None
        if site.retention.samples_s is not None:
            self._jobs["retention"] = housekeeper.keep_pruning
        if mqtt := site.mqtt:
            from chamberd.integrations.publisher import Publisher

            with problems.gathering():
                if simulated and not (mqtt.simulated or is_loopback(mqtt.broker.host)):
                    self._left_out.append("mqtt")
                else:
                    self._jobs["mqtt"] = Publisher(site, mqtt).run
        for name, settings in site.notify.items():
            from chamberd.integrations.notifier import Notifier

            with Problems().gathering() if simulated and not settings.simulated else problems.gathering():
                self._left_out.append(f"notify.{name}")
                notifier = Notifier(site, name, settings)
                if not simulated or settings.simulated or notifier.local:
                    self._jobs[self._left_out.pop()] = notifier.run
        problems.raise_any()

    def follow(self, daemon: Daemon) -> None:
        """Before the daemon starts, so that no event is missed."""
        self._watch = Watch(daemon)

    def start(self) -> None:
        for name in self._left_out:
            log.warning("%s is off: a simulation stays on loopback unless that table has simulated = true", name)
        for name, job in self._jobs.items():
            thread = threading.Thread(target=self._keep, args=(name, job), name=f"chamberd-{name}", daemon=True)
            self._threads.append(thread)
            thread.start()

    def _keep(self, name: str, job: Callable[[Watch], None]) -> None:
        assert self._watch is not None
        while True:
            try:
                return job(self._watch)
            except Exception:  # a fault in a library must not silence the alarms for good
                log.exception("%s failed, and starts again", name)
            if self._watch.stopping.wait(RESTART_S):
                return None

    def close(self) -> None:
        """After the daemon has stopped. What cannot be sent in time stays in the outbox."""
        if self._watch:
            self._watch.stopping.set()
        deadline_s = time.monotonic() + STOP_WITHIN_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0.0))
