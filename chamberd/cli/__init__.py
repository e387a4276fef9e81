"""The `chamberd` command. Each command imports what it needs only when it runs."""

import gc
import io
import os
import sys
import traceback
from pathlib import Path

from chamberd.cli.signals import SIGNALS

_STOPPING = ("safe", "stop")
_IN_CHARGE_OF_OUTPUTS = ("run", "commission", "demo", "serve", *_STOPPING)
_NOT_COMPLETED = 3


def _dispatch() -> None:
    from chamberd.cli.app import app

    app(prog_name="chamberd")


def _dispatch_stop() -> None:
    """Nearly all the time until the power is off goes into imports, so a daemon is asked before the slow ones."""
    gc.disable()  # the process is short, and collecting costs a tenth of those imports
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts a busy thread for each core
    from chamberd.cli.stopping.ask_daemon import ask_at_once

    asking = None
    match sys.argv[1:]:
        case ["safe", site] | ["safe", site, "--json"] | ["safe", "--json", site] if not site.startswith("-"):
            asking = ask_at_once(Path(site))
    from chamberd.cli.stopping.commands import app

    app(prog_name="chamberd", obj=asking)


def _dispatch_guarded() -> None:
    """From before the first slow import until the exit, nothing but the command decides when and how it ends."""
    with SIGNALS.catching(for_good=True):
        from chamberd.cli.streams import Streams

        streams, status = Streams(), None
        try:
            (_dispatch_stop if sys.argv[1] in _STOPPING else _dispatch)()
        except SystemExit as leaving:
            status = leaving.code
        except BaseException:  # Python's own status for this is 1, which would say that a run completed
            traceback.print_exc()
            status = _NOT_COMPLETED
        delivered = streams.finish(patient=lambda: SIGNALS.first is None)
    sys.exit(status if delivered else _NOT_COMPLETED)


def main() -> None:
    if sys.argv[1:2] and sys.argv[1] in _IN_CHARGE_OF_OUTPUTS:
        return _dispatch_guarded()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a serial must not crash a command in an ASCII locale
        sys.stdout.reconfigure(errors="replace")
    return _dispatch()
