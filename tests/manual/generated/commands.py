"""Every command with its options, in the groups of `chamberd --help`."""

import inspect
import textwrap
from enum import EnumType
from typing import get_args, get_type_hints

import typer

from chamberd.cli.app import app

INTRODUCTION = """\
# Commands

This page lists every command with all its options. Add `--help` to a command to see the same text.

With `--json`, standard output is one JSON document, and all progress goes to standard error. The exit status is 0 for
success and 2 for bad input. A command that has other exit statuses says so.
"""


def _choices(command, parameter):
    hint = get_type_hints(command.callback)[parameter.name]
    return next(("|".join(kind) for kind in (hint, *get_args(hint)) if isinstance(kind, EnumType)), "")


def _written(command, parameter):
    """As the user types it."""
    value = parameter.metavar or _choices(command, parameter)
    if parameter.param_type_name == "argument":
        return value if parameter.required or value.startswith("[") else f"[{value}]"
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    assert value or parameter.is_flag, f"{names} does not say what its value is"
    return names if parameter.is_flag else f"{names} {value}"


def _row(command, parameter):
    assert parameter.help, f"{parameter.name} has no help"
    sentences, default = [parameter.help], getattr(parameter.default, "value", parameter.default)
    if default is not None and not isinstance(default, bool):
        sentences.append(f"The default is `{default}`.")
    if parameter.envvar:
        sentences.append(f"You can also set `{parameter.envvar}`.")
    return (
        "| "
        + " | ".join(cell.replace("|", "\\|") for cell in (f"`{_written(command, parameter)}`", " ".join(sentences)))
        + " |"
    )


def _describe(name, command):
    yield f"### {name}"
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        yield textwrap.fill(" ".join(paragraph.split()), 125, break_on_hyphens=False)
    if hasattr(command, "commands"):
        for inner, each in command.commands.items():
            yield from _describe(f"{name} {inner}", each)
        return
    needed = [_written(command, each) for each in command.params if each.required or each.param_type_name == "argument"]
    yield f"Usage: `{' '.join(['chamberd', name, *needed])}`"
    yield "\n".join(
        ["| Argument or option | Meaning |", "|---|---|", *(_row(command, each) for each in command.params)]
    )


def pages():
    groups = typer.main.get_command(app).under_headings()
    links = {heading: ", ".join(f"[{name}](#{name})" for name in commands) for heading, commands in groups.items()}
    parts = ["\n".join(["| Group | Commands |", "|---|---|", *(f"| {key} | {each} |" for key, each in links.items())])]
    for heading, commands in groups.items():
        parts += [f"## {heading}", *(part for name, each in commands.items() for part in _describe(name, each))]
    return {"reference/commands.md": "\n".join([INTRODUCTION, "\n\n".join(parts), ""])}
