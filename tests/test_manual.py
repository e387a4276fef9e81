"""The manual's examples. Those of the analysis pages and of extending.md are run beside their code's tests."""

import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
import textwrap
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import typer

from chamberd.cli.app import app
from chamberd.config.profile import parse_profile
from chamberd.config.site import load_site, parse_site
from chamberd.engine.protect.rules import RULES
from chamberd.hardware.registry import DRIVERS
from chamberd_simulators.faults import KINDS
from chamberd_simulators.twin import Twin
from tests.analysis.commands import PAGES as ANALYSIS_PAGES
from tests.processes import chamberd, copy_example, on_free_ports, running
from tests.sites import BENCH, ROOT

PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^ *```{language}\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
    return [(page, textwrap.dedent(block)) for page in pages for block in pattern.findall(PAGES[page])]


def lines(block):
    return block.replace("\\\n", "").splitlines()


@pytest.mark.parametrize("page", sorted({page for page, _ in blocks("sh")} - set(ANALYSIS_PAGES)))
def test_the_commands_of_a_page_work(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in (line for _, block in blocks("sh", [page]) for line in lines(block)):
        program, *words = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*words)
            continue
        assert program == "chamberd"
        if words[0] == "run":
            Path(words[1]).write_text(on_free_ports(Path(words[1]).read_text()))
        if words[0] == "run" and page.startswith("how-to"):  # a week of scans takes minutes
            Path(words[2]).write_text(re.sub(r'soak = "[^"]+"', 'soak = "1 min"', Path(words[2]).read_text()))
        weak_units = words[0] == "run" and "weak_share" in Path(words[1]).read_text()
        chamberd(*words, status=int(weak_units))


def test_every_command_that_the_manual_shows_exists_with_its_options():
    shown = [line for _, block in blocks("console") for line in lines(block)]
    shown += [span for text in PAGES.values() for span in re.findall(r"`(chamberd [^`]+)`", text)]
    calls = [found[1].split() for line in shown if (found := re.search(r"(?:^|[$-] )chamberd ([^#|&]+)", line))]
    assert len(calls) > 30
    for words in calls:
        command = typer.main.get_command(app)
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        options = {"--help", *(option for each in command.params for option in each.opts)}
        assert {word.strip("[]") for word in words if word.lstrip("[").startswith("--")} <= options, words


@pytest.mark.parametrize(("page", "text"), blocks("toml"), ids=lambda value: value[:12])
def test_a_toml_example_loads(page, text, tmp_path, monkeypatch):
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


def test_the_python_and_sql_examples_run(tmp_path):
    site = copy_example(BENCH, tmp_path)
    (tmp_path / "profile.toml").write_text('steps = [{ soak = "5 s", at = "23 °C" }]')
    with running("serve", site, "--simulate", "--speed", "20") as daemon:
        printed = {
            page: subprocess.check_output(
                [sys.executable, "-c", code.replace("http://127.0.0.1:8080", daemon.url)], text=True
            )
            for page, code in blocks("python", ["api.md", "profiles.md"])
        }
    assert printed["api.md"] == "passed\n"
    assert parse_profile(printed["profiles.md"], tmp_path / "script.toml").length == 5
    ((_, query),) = blocks("sql", ["database.md"])  # the tests of the hub run those for PostgreSQL
    with closing(sqlite3.connect(tmp_path / "bench.db")) as database:
        assert database.execute(query).fetchall() == []


def test_the_manual_lists_every_alarm_and_every_simulated_fault():
    assert [kind for kind in RULES if f"`{kind}`" not in PAGES["safety.md"]] == []
    assert [kind for kind in KINDS if f"`{kind}`" not in PAGES["simulation.md"]] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    own = ROOT / page if page == "README.md" else ROOT / "docs" / page
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = own.parent / file if file else own
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
            anchor
        )
