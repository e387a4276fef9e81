"""Events, log lines and a live display on standard error, from a thread: a blocked terminal stalls no scan."""

import logging
import threading
import time
from collections import deque
from contextlib import nullcontext, suppress

from rich.console import RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from chamberd.cli.output import console
from chamberd.config.quantities import format_duration
from chamberd.daemon.actions import Daemon
from chamberd.daemon.scan_loop import ScanLoop
from chamberd.daemon.status import ChamberStatus, RunStatus
from chamberd.daemon.status.unit_progress import RollingStatus
from chamberd.store.records import EventRecord

MOST_WAITING_LINES = 2000
REFRESH_S = 0.25
PLAIN_STATUS_EVERY_S = 30.0
_STYLES = {
    "unit_failed": "red",
    "alarm_raised": "yellow",
    "alarm_changed": "yellow",
    "units_in_doubt": "yellow",
    "units_excused": "yellow",
    "step_skipped": "yellow",
    "prompt": "bold cyan",
    "safe_state_unconfirmed": "bold red",
}


class Progress(logging.Handler):
    def __init__(self, *, live: bool) -> None:
        super().__init__(logging.WARNING)
        self._console = console(stderr=True)
        self._live = live
        self._scan_loops: list[ScanLoop] = []
        self._lines: deque[tuple[str, str]] = deque(maxlen=MOST_WAITING_LINES)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, name="chamberd-progress", daemon=True)

    def __enter__(self) -> "Progress":
        logging.getLogger().addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self)
        self.finish()

    def finish(self) -> None:
        self._done.set()
        self._thread.join(2.0)

    def emit(self, record: logging.LogRecord) -> None:
        self.say(self.format(record), "red")

    def say(self, text: str, style: str = "") -> None:
        self._lines.append((text, style))

    def follow(self, daemon: Daemon) -> None:
        self._scan_loops = list(daemon.scan_loops.values())
        daemon.listen(self._tell)

    def _tell(self, event: EventRecord) -> None:
        place = " ".join(filter(None, (event.chamber, event.slot)))
        label = (
            event.kind.replace("_", " ") + ": "
            if event.kind.startswith(("alarm", "unit_failed", "intermittent"))
            else ""
        )
        self.say(f"{event.at} {place}: {label}{event.message}", _STYLES.get(event.kind, ""))

    def _show(self) -> None:
        out, plain_at_s = self._console, time.monotonic() + PLAIN_STATUS_EVERY_S
        live = (
            Live(console=out, auto_refresh=False, transient=True, redirect_stdout=False)
            if self._live and out.is_terminal
            else None
        )
        with suppress(OSError, SystemExit), live or nullcontext():
            while True:
                done = self._done.wait(REFRESH_S)
                while self._lines:
                    text, style = self._lines.popleft()
                    out.print(text, style=style)
                if done:
                    return
                if live and self._scan_loops:
                    live.update(_display(self._scan_loops[0].view.status()), refresh=True)
                elif self._live and self._scan_loops and time.monotonic() >= plain_at_s:
                    plain_at_s += PLAIN_STATUS_EVERY_S
                    out.print(
                        "; ".join(
                            f"{name.lower()} {text}" for name, text, _ in status_rows(self._scan_loops[0].view.status())
                        )
                    )


def status_rows(status: ChamberStatus) -> list[tuple[str, str, float | None]]:
    """A name, a text and perhaps a share for each line of the display."""
    measured, wanted = (
        "no reading" if value is None else f"{value:.1f} °C" for value in (status.temperature_c, status.setpoint_c)
    )
    humidity = "" if status.humidity_pct is None else f", {status.humidity_pct:.0f} % RH"
    setpoint = f", setpoint {wanted}" * status.controlled
    rows: list[tuple[str, str, float | None]] = [("Chamber", f"{measured}{setpoint}{humidity}", None)]
    if (run := status.run) and run.rolling:
        rows += _rolling_rows(run, run.rolling)
    elif run:
        cycle = f", cycle {run.cycle} of {run.cycles_total}" if run.cycle else ""
        to_go_h = run.remaining_hours or 0.0
        rows += [
            ("Step", f"{run.step_number} of {run.steps_total}: {run.reason or run.step}", None),
            (
                "Units",
                f"{run.units_powered} of {run.units_total} powered, {run.units_failed} failed{cycle}",
                None,
            ),
            (
                "Run",
                f"{format_duration(to_go_h * 3600)} to go",
                run.elapsed_hours / (run.elapsed_hours + to_go_h or 1),
            ),
        ]
        for each in run.mechanisms:
            name = f"{each['name']}{' (lags)' * (each['name'] == run.lagging)}: " * (len(run.mechanisms) > 1)
            goal = f" of {each['target_hours']:g} h" if each["target_hours"] else ""
            if run.hours_to_target and each["name"] == run.lagging:
                goal += f", target in {format_duration(run.hours_to_target * 3600)}"
            rows.append(("Coverage", f"{name}{each['equivalent_hours'] or 0:.1f} h{goal}", each["coverage"]))
        if run.prompt:
            rows.append(("Waiting", run.prompt.text, None))
    return rows


def _rolling_rows(run: RunStatus, now: RollingStatus) -> list[tuple[str, str, float | None]]:
    slots = f"{now.units_in_test} in test, {now.units_done} done, {now.slots_free} free"
    if now.next_done_hours is not None:
        slots += f"; the next is done in {format_duration(now.next_done_hours * 3600)}"
    rows: list[tuple[str, str, float | None]] = [
        ("Step", run.reason or run.step, None),
        ("Slots", slots, None),
        ("Units", f"{run.units_total} so far, {run.units_powered} powered, {run.units_failed} failed", None),
    ]
    if (to_go_h := run.remaining_hours) is not None:
        share = run.elapsed_hours / (run.elapsed_hours + to_go_h or 1)
        rows.append(("Run", f"finishing, {format_duration(to_go_h * 3600)} to go", share))
    return rows


def _display(status: ChamberStatus) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    grid.add_row("")
    for name, text, share in status_rows(status):
        bar = Table.grid(padding=(0, 2))
        bar.add_row(*([] if share is None else [ProgressBar(1.0, min(share, 1.0), 24, complete_style="cyan")]), text)
        grid.add_row(name, bar)
    return grid
