"""Tells people of alarms and finished runs, through apprise. Each receiver has its own thread and its own mark."""

import logging
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from urllib.parse import urlsplit

from prometheus_client import Counter

from chamberd.config.problems import refusal
from chamberd.config.site import Site
from chamberd.config.site.address import is_loopback
from chamberd.config.site.integrations import Notify
from chamberd.engine.outcomes import Status
from chamberd.engine.protect.rules import SEVERITIES, Action
from chamberd.integrations.sending import Send
from chamberd.integrations.watch import ENDINGS, Watch
from chamberd.store import history, queries
from chamberd.store.database import Database, StoreError
from chamberd.store.outbox import Outbox
from chamberd.store.records import EventRecord, count_passed

BURST = 5
POLL_S = 0.25
FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 300.0
EVENTS_AT_ONCE = 5000
MOST_HANGING = 8
"""Sends that have not ended. Past this only a trip starts another, and past twice this nothing does."""
MOST_LINES = 20
MOST_LINE_LENGTH = 500

_RANKS = {severity: int(action) for action, severity in SEVERITIES.items()}
_TONES = ("success", "warning", "failure")

log = logging.getLogger(__name__)

_sent = Counter("chamberd_notifications", "The messages that a receiver has accepted.", ["receiver"])
_failed = Counter("chamberd_notification_errors", "The failed attempts to send a message.", ["receiver"])


@dataclass(frozen=True)
class _Notice:
    event: EventRecord
    headline: str
    tone: int
    detail: str = ""

    def __str__(self) -> str:
        event = self.event
        place = " ".join(filter(None, (event.chamber, event.slot)))
        return f"{event.at} {place}: {self.headline}. {event.message[:MOST_LINE_LENGTH]} {self.detail}".strip()


class Notifier:
    def __init__(self, site: Site, name: str, settings: Notify) -> None:
        place = f"notify.{name}"
        try:
            import apprise
        except ImportError:
            raise refusal(site.path, "needs apprise; run: pip install 'chamberd[notify]'", place) from None
        logging.getLogger("apprise").disabled = True  # its messages quote URLs, and so tokens
        url = settings.url.reveal(site.path, f"{place}.url").strip()
        # Each send gets a service of its own, because one may still be under way.
        self._service = partial(apprise.Apprise, url, asset=apprise.AppriseAsset(app_id="chamberd", async_mode=False))
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the plug-ins that it loads
            known = len(self._service())
        if not known:
            raise refusal(site.path, 'is not a URL that apprise knows; write one such as "json://host/path"', place)
        self.local = False
        """Whether it names nothing but this machine."""
        with suppress(ValueError):
            self.local = known == 1 and is_loopback(urlsplit(url).hostname or "") and "smtp=" not in url
        self._site, self._name, self._settings = site.name, name, settings
        self._database = Database(site.database, guest=True)
        self._sent, self._failed = _sent.labels(name), _failed.labels(name)
        self._told: set[str] = set()
        """Accepted events that the outbox's mark does not yet cover."""
        self._sends: list[Send] = []
        self._full_at_s = self._retry_at_s = self._retry_s = 0.0

    def run(self, watch: Watch) -> None:
        """A token bucket: BURST messages at once, then one in each `every`. What waits goes out as one message.

        A trip waits neither for a send that is under way nor for the pause after a failure.
        """
        outbox, served, emergencies = watch.outbox(self._database, f"notify.{self._name}"), None, 0
        while not watch.stopping.wait(POLL_S):
            if self._note_ended():
                served = None
                self._unsent(watch, outbox)
            now_s, revision, latest = time.monotonic(), (watch.revision(), watch.told), watch.emergencies
            if now_s < self._full_at_s - (BURST - 1) * self._settings.every_s:
                continue
            free = now_s >= self._retry_at_s and not self._under_way() and len(self._sends) < MOST_HANGING
            if (latest != emergencies and len(self._sends) < 2 * MOST_HANGING) or (free and revision != served):
                notices, more = self._unsent(watch, outbox)
                self._send(notices)
                served, emergencies = None if more else revision, latest
        self._note_ended()
        self._send(self._unsent(watch, outbox)[0])
        while self._under_way():
            time.sleep(POLL_S / 10)
            if self._note_ended():
                self._unsent(watch, outbox)

    def _under_way(self) -> set[str]:
        return {each for send in self._sends if not send.given_up for each in send.event_ids}

    def _note_ended(self) -> bool:
        """Returns whether any send has been accepted, has failed or has passed its deadline."""
        now_s, news = time.monotonic(), False
        for send in [each for each in self._sends if each.ended or (each.overdue and not each.given_up)]:
            news = True
            if send.ended:
                self._sends.remove(send)
            if send.accepted:
                self._sent.inc()
                self._told |= send.event_ids
                self._full_at_s = max(self._full_at_s, now_s) + self._settings.every_s
                self._retry_at_s = self._retry_s = 0.0
            elif not send.given_up:
                self._failed.inc()
                if not self._retry_s:
                    log.warning("notify.%s: the message was not accepted; trying again", self._name)
                self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), LONGEST_RETRY_S)
                self._retry_at_s = now_s + self._retry_s
            send.given_up = True
        return news

    def _unsent(self, watch: Watch, outbox: Outbox) -> tuple[list[_Notice], bool]:
        """Moves the mark past all that is done. Returns what is still to be sent, and whether more lies behind it."""
        stored, unsaved = [], list(watch.unsaved.copy())
        with suppress(StoreError):  # that alarm is among the unsaved events
            stored = outbox.peek(EVENTS_AT_ONCE) if watch.recorded() else []
        fresh = {event.id: event for event in (*stored, *unsaved) if event.id not in self._told}
        notices = {key: notice for key, event in fresh.items() if (notice := self._notice(event))}
        if done := list(takewhile(lambda event: event.id not in notices, stored)):
            outbox.advance(done[-1])
            self._told -= {event.id for event in done} - {event.id for event in unsaved}
        under_way = self._under_way()
        return [notice for key, notice in notices.items() if key not in under_way], len(stored) == EVENTS_AT_ONCE

    def _notice(self, event: EventRecord) -> _Notice | None:
        on, kind = self._settings.on, event.kind
        if "alarms" in on and kind in ("alarm_raised", "alarm_changed"):
            action = Action[event.data["action"].upper()]
            if action >= _RANKS[self._settings.severity]:
                headline = f"{SEVERITIES[action]} alarm, {event.data['kind'].replace('_', ' ')}"
                return _Notice(event, headline, 2 if action is Action.TRIP else 1)
        elif "alarms" in on and kind == "safe_state_unconfirmed":
            return _Notice(event, "safe state not confirmed", 2)
        elif "runs" in on and kind in (*ENDINGS, "run_interrupted"):
            return self._run_notice(event)
        elif "failures" in on and kind == "unit_failed":
            return _Notice(event, "unit failed", 1, self._serial(event))
        elif "prompts" in on and kind == "prompt":
            return _Notice(event, "waiting for an operator", 1)
        return None

    def _serial(self, event: EventRecord) -> str:
        """In a rolling run the slot may hold another unit by the time that the message is read."""
        with suppress(StoreError):
            for unit in history.units_judged(self._database, event) if "turn" in event.data else ():
                return f"Serial {unit.serial}, turn {unit.turn}."
        return ""

    def _run_notice(self, event: EventRecord) -> _Notice:
        headline, run = event.kind.replace("_", " "), None
        with suppress(StoreError):
            run = queries.find_run(self._database, event.run_id or "")
        if run is None or event.kind not in ENDINGS or not run.ended_at:
            return _Notice(event, headline, 1, f"Run {event.run_id}.")
        failed = [unit.serial for unit in run.units if unit.failure]
        detail = f"{run.profile}, run {run.id}."
        if failed:
            detail += f" Failed: {', '.join(failed[:MOST_LINES])}{', ...' * (len(failed) > MOST_LINES)}"
        untested = sum(unit.untested for unit in run.units)
        headline += f", {count_passed(run.units_passed, untested, run.units_total)}"
        all_well = run.units_passed == run.units_total and run.state is Status.COMPLETED
        return _Notice(event, headline, int(not all_well), detail)

    def _send(self, notices: Sequence[_Notice]) -> None:
        if not notices:
            return
        gravest = sorted(notices, key=lambda notice: -notice.tone)
        first = gravest[0]
        title = f"{'[simulated] ' * first.event.simulated}{self._site} {first.event.chamber}: {first.headline}"
        title += f" (and {len(notices) - 1} more)" * (len(notices) > 1)
        lines = [str(notice) for notice in gravest[:MOST_LINES]]
        if len(notices) > MOST_LINES:
            lines.append(f"... and {len(notices) - MOST_LINES} more; see the panel.")
        deliver = partial(self._deliver, title, "\n".join(lines), _TONES[first.tone])
        self._sends.append(Send(deliver, (notice.event.id for notice in notices)))

    def send_test(self) -> bool:
        body = f"This receiver is told of {', '.join(self._settings.on)}."
        return Send(partial(self._deliver, f"{self._site}: test", body, "info")).wait()

    def _deliver(self, title: str, body: str, tone: str) -> object:
        return self._service().notify(body=body, title=title, notify_type=tone, body_format="text")
