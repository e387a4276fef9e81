"""The manual's examples. Those of a driver and of PostgreSQL are run beside their code's tests."""

import re
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest
import typer

from chamberd.cli.app import app
from chamberd.config.profile import parse_profile
from chamberd.config.site import load_site, parse_site
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.twin import Twin
from tests.manual.pages import PAGES, blocks
from tests.manual.reader import Reader
from tests.processes import copy_example, running
from tests.sites import BENCH, ROOT


@pytest.mark.long
@pytest.mark.parametrize("page", sorted({block.page for block in blocks("sh")}))
def test_the_steps_of_a_page_work_and_print_what_it_shows(page, tmp_path, monkeypatch):
    for folder in ("examples", "profiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    with Reader(monkeypatch) as reader:
        for block in blocks(page=page):
            reader.follow(block)


@pytest.mark.long
def test_every_command_that_the_manual_shows_exists_with_its_options():
    shown = [line for block in blocks("console") for line in block.lines]
    shown += [span for text in PAGES.values() for span in re.findall(r"`(chamberd [^`]+)`", text)]
    calls = [found[1].split() for line in shown if (found := re.search(r"(?:^|[$-] )chamberd ([^#|&]+)", line))]
    assert len(calls) > 30
    for words in calls:
        command = typer.main.get_command(app)
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        options = {"--help", *(option for each in command.params for option in each.opts)}
        assert {word.strip("[]") for word in words if word.lstrip("[").startswith("--")} <= options, words


@pytest.mark.parametrize("block", [each for each in blocks("toml") if not each.file], ids=lambda block: block.page)
def test_a_toml_example_loads(block, tmp_path):
    text = block.text
    table = tomllib.loads(text)
    if "steps" in table:
        assert parse_profile(text, tmp_path / "profile.toml").steps
    elif "faults" in table:
        (tmp_path / "faults.toml").write_text(text)
        assert Twin(load_site(BENCH / "site.toml", DRIVERS), scenario=tmp_path / "faults.toml")
    elif "instruments" in table:
        for entry in table["instruments"].values():
            assert DRIVERS.settings_model(entry["driver"]).model_validate(entry)
    elif "project" in table:
        example = tomllib.loads((ROOT / "examples" / "driver" / "pyproject.toml").read_text())
        assert table["project"]["entry-points"] == example["project"]["entry-points"]
    else:
        bench = re.sub(r"\[(http|site)\]\n(.+\n)+", "", (BENCH / "site.toml").read_text())
        assert parse_site(f"{bench}\n{text}", tmp_path / "site.toml", DRIVERS)


@pytest.mark.long
def test_the_python_and_sql_examples_run(tmp_path):
    site = copy_example(BENCH, tmp_path)
    (tmp_path / "profile.toml").write_text('steps = [{ soak = "5 s", at = "23 °C" }]')
    with running("serve", site, "--simulate", "--speed", "20") as daemon:
        printed = {
            page: subprocess.check_output(
                [sys.executable, "-c", block.text.replace("http://127.0.0.1:8080", daemon.url)], text=True
            )
            for page in ("api.md", "profiles.md")
            for block in blocks("python", f"docs/reference/{page}")
        }
    assert printed["api.md"] == "passed\n"
    assert parse_profile(printed["profiles.md"], tmp_path / "script.toml").length == 5
    (query,) = blocks("sql", "docs/reference/database.md")  # the tests of the hub run those for PostgreSQL
    with closing(sqlite3.connect(tmp_path / "bench.db")) as database:
        assert database.execute(query.text).fetchall() == []


def test_the_library_example_runs(capsys):
    (block,) = blocks("python", "docs/reference/analysis.md")
    exec(block.text, {})
    assert capsys.readouterr().out.count("Estimate(value=") == 2
