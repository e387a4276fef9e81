"""The `chamberd` command. Each command imports what it needs only when it runs."""

import io
import sys

from chamberd.cli.app import app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a serial must not crash a command in an ASCII locale
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="chamberd")
