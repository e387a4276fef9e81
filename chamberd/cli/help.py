"""The list of commands in `--help`: under headings, and with no sentence cut off."""

import inspect
from typing import Any

from typer.core import TyperGroup


def summary(command: Any) -> str:
    """The first paragraph of a command's help."""
    return " ".join(inspect.cleandoc(command.help).partition("\n\n")[0].split())


class CommandList(TyperGroup):
    """Typer shows `rich_help_panel` only in its boxed help, which would also put every usage error into a box."""

    def under_headings(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        for name, command in self.commands.items():
            found.setdefault(getattr(command, "rich_help_panel", None) or "Commands", {})[name] = command
        return found

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, commands in self.under_headings().items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary(each)) for name, each in commands.items()])
