"""Runs the planning and analysis commands in this process."""

import json
import shlex

from typer.testing import CliRunner

from chamberd.cli.app import app
from tests.sites import ROOT

EXAMPLES = ROOT / "examples" / "analysis"
PNG = b"\x89PNG"


def invoke(line, *paths):
    """Each {} in the line stands for the next path."""
    words = shlex.split(line.format(*(shlex.quote(str(path)) for path in paths)))
    return CliRunner().invoke(app, words, catch_exceptions=False)


def shown(line, *paths):
    result = invoke(line, *paths)
    assert result.exit_code == 0, result.output
    return result.stdout


def answer(line, *paths):
    return json.loads(shown(line + " --json", *paths))


def refused(line, *paths):
    result = invoke(line + " --json", *paths)
    assert result.exit_code == 2, result.output
    assert list(json.loads(result.stdout)) == ["errors"]
    return result.stderr


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
