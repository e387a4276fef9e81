"""Follows a page of the manual as a reader would, in a folder that has a copy of `examples/`.

- Each line of an `sh` block is run, and must exit with 0, or with N if its comment says "exits with N".
  A line that ends in `&` stays running, on free ports, until `kill %N` or the end of the page.
- Each line of a `text` block must be in what the `sh` block before it printed. `…` stands for anything.
  `chamberd status` is repeated until it prints those lines, so that is how a page waits.
- A block with `title="FILE"` is written to that file. If it is a `diff`, the file is changed as it shows.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from tests.analysis.commands import invoke
from tests.processes import PATIENCE_S, chamberd, on_free_ports, running

_QUICK_IN_THIS_PROCESS = (
    *("init", "check", "plan", "analyze", "predict", "coverage", "review", "outliers"),
    *("users", "tokens", "history", "verify", "backup"),
    *("status", "start", "hold", "resume", "abort", "clear", "load", "take-out", "finish"),
    *("manual", "end-manual", "start-now", "cancel-start", "lock-out", "lock-outs", "release"),
)
_WITH_A_SITE = ("run", "serve", "sim", "commission")
_DEFAULT_URL = "http://127.0.0.1:8080"


def _missing(lines, printed):
    printed = " ".join(printed.split())
    patterns = {line: ".*?".join(map(re.escape, " ".join(line.split()).split("…"))) for line in lines}
    return [line for line, pattern in patterns.items() if not re.search(pattern, printed)]


def _in_a_shell(line):
    own = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=900, env=os.environ | own)
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done.stdout


class Reader(ExitStack):
    def __init__(self, monkeypatch):
        super().__init__()
        self._monkeypatch = monkeypatch
        self._jobs, self._sites = [], set()
        self._last_line = self._printed = ""

    def follow(self, block):
        if block.file:
            self._write(Path(block.file), block)
        elif block.language == "sh":
            self._printed = "".join(map(self._run, block.lines))
            self._last_line = block.lines[-1]
        elif block.language == "text" and self._last_line:
            self._compare(block.lines)

    def _write(self, file, block):
        if block.language != "diff":
            file.write_text(block.text, "utf-8")
            return
        old, new = ("".join(f"{line[1:]}\n" for line in block.lines if line[:1] != other) for other in "+-")
        text = file.read_text("utf-8")
        assert old in text, f"{file} does not have {old}"
        file.write_text(text.replace(old, new, 1) if old else f"{text}\n{new}", "utf-8")

    def _compare(self, lines):
        deadline = time.monotonic() + PATIENCE_S
        while self._last_line.startswith("chamberd status") and _missing(lines, self._printed):
            assert time.monotonic() < deadline, self._printed
            time.sleep(0.2)
            self._printed = self._run(self._last_line)
        assert _missing(lines, self._printed) == [], self._printed

    def _run(self, line):
        """Returns what it printed."""
        line = line.replace(_DEFAULT_URL, os.environ.get("CHAMBERD_URL", _DEFAULT_URL).rstrip("/"))
        status = re.search(r"#.*exits with (\d)", line)
        match shlex.split(line, comments=True):
            case ["cd", folder]:
                self._monkeypatch.chdir(folder)
            case ["mkdir", folder]:
                Path(folder).mkdir()
            case ["cp", *sources, target]:
                for source in sources:
                    shutil.copy(source, target)
            case ["kill", job]:
                self._jobs[int(job.removeprefix("%")) - 1].end()
            case ["curl" | "python" | "pytest", *_]:
                return _in_a_shell(line)
            case ["export", setting, *_]:
                name = setting.partition("=")[0]
                self._monkeypatch.setenv(
                    name, _in_a_shell(f"set -e\n{line.removeprefix('export ')}\nprintf %s ${name}")
                )
            case ["chamberd", *words, "&"]:
                return self._start(words)
            case ["chamberd", *words]:
                return self._call(words, int(status[1]) if status else 0)
            case unknown:
                assert not unknown, f"a reader of the tests cannot run {line}"
        return ""

    def _use_free_ports(self, words):
        if words[0] in _WITH_A_SITE and (site := Path(words[1]).resolve()) not in self._sites:
            self._sites.add(site)
            site.write_text(on_free_ports(site.read_text("utf-8")), "utf-8")

    def _start(self, words):
        self._use_free_ports(words)
        listens = words[0] in ("serve", "demo", "hub")
        job = self.enter_context(running(*words, *(["--listen", "127.0.0.1:0"] if listens else [])))
        self._jobs.append(job)
        address = job.says(r"http://127\.0\.0\.1:\d+" if listens else r"\S")[0]
        if words[0] in ("serve", "demo"):
            self._monkeypatch.setenv("CHAMBERD_URL", address)
        return job.stdout + job.stderr

    def _call(self, words, status):
        self._use_free_ports(words)
        if words[0] not in _QUICK_IN_THIS_PROCESS:
            done = chamberd(*words, status=status)
            return done.stdout + done.stderr
        result = invoke(shlex.join(words).replace("{", "{{").replace("}", "}}"))
        assert result.exit_code == status, f"{words}\n{result.output}"
        return result.stdout + result.stderr
