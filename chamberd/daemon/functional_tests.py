"""Runs users' functional tests, each in a process of its own, so that no hang or crash reaches the scan."""

import asyncio
import os
import re
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from chamberd.config.profile.steps import FunctionalTest
from chamberd.engine.run import Run
from chamberd.engine.sequence.functional_tests import Finding, Trial
from chamberd.script.call import FAILED_STATUS
from chamberd.store.snapshot import RunHeader

MOST_PARALLEL = 64
MOST_DETAIL = 200
_PRIVATE = ("CHAMBERD_", "NOTIFY_SOCKET")


class Tester:
    def __init__(self, chamber: str, simulated: bool) -> None:
        self._fields = {"chamber": chamber, "simulated": str(int(simulated))}
        self._threads = ThreadPoolExecutor(MOST_PARALLEL, "chamberd-test")
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self._groups: set[int] = set()
        self._step: tuple[Run, int] | None = None

    def follow(self, run: Run | None, header: RunHeader | None) -> None:
        """Start the tests that the run wants now. Those of a step that is over are killed."""
        step = (run, run.state.sequence.place.index) if run else None
        if step != self._step:
            self._step = step
            self._kill_all()
        if run and header and isinstance(test := run.sequence.course.steps.stage.task, FunctionalTest):
            self._fill(run, header, test)

    def _fill(self, run: Run, header: RunHeader, test: FunctionalTest) -> None:
        for slot in run.sequence.course.tests.wanted:
            if slot not in self._tasks and len(self._tasks) < test.parallel:
                self._tasks[slot] = asyncio.create_task(self._try(run, header, test, slot))

    async def _try(self, run: Run, header: RunHeader, test: FunctionalTest, slot: int) -> None:
        loop, index = asyncio.get_running_loop(), run.state.sequence.place.index
        name, serial = header.units[slot]
        fields = self._fields | {"run": header.id, "slot": name, "serial": serial, "position": str(slot + 1)}
        started_s, folder = loop.time(), Path(header.profile.source).absolute().parent
        try:
            finding, detail = await loop.run_in_executor(self._threads, self._execute, test, fields, folder)
            run.sequence.course.tests.report(Trial(slot, index, started_s, loop.time(), finding, detail))
        finally:
            del self._tasks[slot]
        if self._step == (run, index) and run.state.status.active:
            self._fill(run, header, test)

    def _execute(self, test: FunctionalTest, fields: dict[str, str], folder: Path) -> tuple[Finding, str]:
        command = [sys.executable, "-Pu", "-m", "chamberd.script", test.function] if test.function else []
        command += [_filled(word, fields) for word in test.command]
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_PRIVATE)}
        environment |= {f"CHAMBERD_{name.upper()}": value for name, value in fields.items()}
        try:
            with tempfile.TemporaryFile() as output:
                process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    cwd=folder,
                    env=environment,
                    start_new_session=True,
                )
                status = self._wait(process, test.timeout_s)
                output.seek(max(output.seek(0, os.SEEK_END) - 4096, 0))
                last = output.read().decode(errors="replace").strip().rpartition("\n")[2]
        except (OSError, ValueError) as error:
            return Finding.ERROR, f"cannot run {command[0]!r}: {getattr(error, 'strerror', error)}"
        detail = "".join(filter(str.isprintable, last))[:MOST_DETAIL]
        if status is None:
            return Finding.FAILED if test.timeout_fails else Finding.ERROR, f"no end within {test.timeout_s:g} s"
        if status in (0, FAILED_STATUS if test.function else 1):
            return Finding.FAILED if status else Finding.PASSED, detail
        return Finding.ERROR, f"exit status {status}: {detail}".rstrip(": ")

    def _wait(self, process: "subprocess.Popen[bytes]", timeout_s: float) -> int | None:
        self._groups.add(process.pid)
        try:
            return process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            return None
        finally:
            self._groups.discard(process.pid)
            _kill(process.pid)
            process.wait()

    def _kill_all(self) -> None:
        for group in list(self._groups):
            _kill(group)

    def close(self) -> None:
        self._step = None
        for task in self._tasks.values():
            task.cancel()
        self._kill_all()
        self._threads.shutdown(wait=False, cancel_futures=True)


def _filled(word: str, fields: dict[str, str]) -> str:
    """No shell is involved, so a serial stays one argument whatever it holds."""
    return re.sub(r"\{(\w+)\}", lambda found: fields.get(found[1], found[0]), word)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
