"""Keys of a real terminal, signals, blocked output and bugs: each leaves the chamber watched, or safe."""

import os
import pty
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.e2e.pair import POWERED, SAFE, Pair
from tests.processes import COMMAND, PATIENCE_S, eventually, running

pytestmark = pytest.mark.long

CTRL_C, CTRL_S, CTRL_Z, CTRL_BACKSLASH = b"\x03", b"\x13", b"\x1a", b"\x1c"

# As a shell does it. The kernel would never pause a job whose parent is outside its session.
SHELL = """
import os, signal, subprocess, sys, termios
os.login_tty(int(sys.argv[1]))
settings = termios.tcgetattr(0)
settings[3] |= termios.TOSTOP
termios.tcsetattr(0, termios.TCSANOW, settings)
signal.signal(signal.SIGHUP, lambda *_: job.send_signal(signal.SIGHUP))  # first, or the job inherits a nohup
job = subprocess.Popen(sys.argv[4:], process_group=0)
signal.signal(signal.SIGTERM, lambda *_: job.kill())
if sys.argv[2] == "foreground":
    os.tcsetpgrp(0, job.pid)
with open(sys.argv[3], "w") as file:
    file.write(str(job.pid))
sys.exit(job.wait())
"""


class Terminal:
    def __init__(self, folder, place, arguments):
        self.end, far = pty.openpty()
        self.text, self._pid = b"", folder / "pid"
        command = [sys.executable, "-c", SHELL, far, place, self._pid, *COMMAND, *arguments]
        self.shell = subprocess.Popen(list(map(str, command)), pass_fds=[far])
        os.close(far)

    def shows(self, text=b""):
        with suppress(OSError):
            while select.select([self.end], [], [], 0)[0]:
                self.text += os.read(self.end, 65536)
        return text in self.text

    def press(self, key):
        os.write(self.end, key)

    def signal(self, number):
        os.kill(int(self._pid.read_text()), number)

    def hang_up(self):
        os.close(self.end)
        self.end = os.open(os.devnull, os.O_RDWR)

    def status(self):
        return self.shell.wait(PATIENCE_S)


@contextmanager
def at_terminal(pair, *arguments, place="foreground"):
    terminal = Terminal(pair.folder, place, arguments)
    try:
        eventually(lambda: terminal.shows() and pair.outputs(1) == POWERED)
        yield terminal
    finally:
        terminal.shell.terminate()
        terminal.status()
        os.close(terminal.end)


@pytest.fixture
def pair(tmp_path):
    pair = Pair(tmp_path)
    with pair.simulators():
        yield pair


def still_records(pair):
    def hours():
        return pair.query("SELECT elapsed_hours FROM runs")[0][0]

    before = hours()
    return eventually(lambda: hours() > before)


def test_no_key_pauses_a_run_and_quit_stops_it_safely(pair):
    with at_terminal(pair, *pair.run) as terminal:
        terminal.press(CTRL_Z)
        eventually(lambda: terminal.shows(b"Ctrl-Z is ignored"))
        terminal.press(CTRL_S)
        assert still_records(pair)
        terminal.press(CTRL_BACKSLASH)
        while terminal.shell.poll() is None:
            with suppress(OSError):
                terminal.press(CTRL_C)
            terminal.shows()
            time.sleep(0.01)
        assert (terminal.status(), pair.outputs(1), pair.states()) == (3, SAFE, ["interrupted"])


def test_a_background_run_may_write_and_a_closed_terminal_stops_it_safely(pair):
    with at_terminal(pair, *pair.run, place="background") as terminal:
        eventually(lambda: terminal.shows(b"Run started"))
        terminal.signal(signal.SIGTTIN)
        assert still_records(pair)
        terminal.hang_up()
        assert (terminal.status(), pair.outputs(1), pair.states()) == (3, SAFE, ["interrupted"])


@pytest.mark.parametrize(("reader", "how"), [("stuck", signal.SIGUSR1), ("gone", signal.SIGXCPU)])
def test_a_pipe_keeps_neither_the_safe_state_nor_the_exit_waiting(pair, reader, how):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"x" * 4096)
    os.set_blocking(writing, True)
    with os.fdopen(reading, "rb") as near, os.fdopen(writing, "wb") as far:
        if reader == "gone":
            near.close()
        run = subprocess.Popen([*COMMAND, *map(str, pair.run)], stdin=subprocess.DEVNULL, stdout=far, stderr=far)
        try:
            eventually(lambda: pair.outputs(1) == POWERED)
            run.send_signal(how)
            assert (run.wait(PATIENCE_S), pair.outputs(1)) == (3, SAFE)
        finally:
            run.kill()
            run.wait()
    assert pair.query("SELECT reason FROM runs") == [(f"Stopped by {how.name}.",)]


def test_a_signal_during_start_up_makes_safe_and_starts_nothing(pair):
    pair.switch_on_by_hand()
    lot = pair.folder / "lot.csv"
    text = lot.read_text()
    lot.unlink()
    os.mkfifo(lot)
    with running(*pair.run) as run:
        with lot.open("w") as file:  # returns once the command is reading its files
            run.popen.send_signal(signal.SIGTERM)
            file.write(text)
        assert (run.end(None), pair.both(), pair.states()) == (3, (SAFE, POWERED), [])
        assert "before the run began" in run.stderr


def test_a_bug_that_ends_a_scan_loop_ends_in_the_safe_state_and_status_3(pair):
    code = """if True:
        import asyncio, os
        from chamberd.cli import main
        from chamberd.daemon.scan_loop import ScanLoop

        scan = ScanLoop.scan
        async def failing(self):
            assert not os.path.exists("fail")
            await scan(self)
        ScanLoop.scan = failing
        main()
    """
    with subprocess.Popen([sys.executable, "-c", code, *map(str, pair.run)], cwd=pair.folder) as run:
        try:
            eventually(lambda: pair.outputs(1) == POWERED)
            (pair.folder / "fail").touch()
            assert (run.wait(PATIENCE_S), pair.outputs(1)) == (3, SAFE)
        finally:
            run.kill()
