"""The `chamberd` command. Each command imports what it needs only when it runs."""

from chamberd.cli.app import app

__all__ = ["main"]


def main() -> None:
    app(prog_name="chamberd")
