"""Runs the commands in the docs, and looks for the output that they show."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.analysis.commands import EXAMPLES, PAGES, invoke
from tests.sites import ROOT


def run_line(line, monkeypatch):
    program, *words = shlex.split(line)
    if program == "mkdir":
        Path(*words).mkdir()
    elif program == "cp":
        for source in words[:-1]:
            shutil.copy(ROOT / source, words[-1])
    elif program == "cd":
        monkeypatch.chdir(*words)
    else:
        assert program == "chamberd"
        result = invoke(shlex.join(words))
        assert result.exit_code == (1 if words[0] == "run" else 0), f"{line}\n{result.output}"
        return result.stdout
    return ""


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_of_a_page_work_and_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "work"))
    blocks = re.findall(r"```(sh|text)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    printed = ""
    for kind, block in blocks:
        lines = block.replace("\\\n", "").splitlines()
        if kind == "sh":
            printed = " ".join("".join(run_line(line, monkeypatch) for line in lines).split())
        else:
            assert [line for line in lines if " ".join(line.split()) not in printed] == [], printed


def test_the_library_example_runs(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "analysis.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.count("Estimate(value=") == 2
