import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from chamberd.cli.app import app


def _help(*words, width=80):
    done = CliRunner().invoke(app, [*words, "--help"], terminal_width=width)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_commands_are_grouped_by_who_uses_them_and_stopping_comes_first():
    groups = [each.splitlines() for each in _help().split("\n\n") if each.startswith(("To ", "For "))]
    names = {heading: [line.split()[0] for line in lines if line[2] != " "] for heading, *lines in groups}
    assert next(iter(names.items())) == ("To stop chambers at once:", ["safe", "stop"])
    assert {"serve", "users"} <= set(names["For administrators:"])
    listed = sorted(name for each in names.values() for name in each)
    assert listed == sorted(typer.main.get_command(app).commands), "each command is in one group"


@pytest.mark.long
@pytest.mark.parametrize("words", [[], ["plan"], ["users"], ["tokens"]])
@pytest.mark.parametrize("width", [50, 80])
def test_no_summary_is_cut_off(words, width):
    group, shown = typer.main.get_command(app), " ".join(_help(*words, width=width).split())
    for name, command in (group.commands[words[0]] if words else group).commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in shown


def test_the_stopping_commands_can_be_imported_without_the_others():
    code = "import sys, chamberd.cli.stopping.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    folders = {name.split(".")[2] for name in loaded if name.startswith("chamberd.cli.") and name.count(".") > 2}
    assert folders == {"stopping"}
