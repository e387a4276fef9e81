"""The `chamberd` command. Each command imports what it needs only when it runs."""

import io
import sys
import traceback

from chamberd.cli.signals import SIGNALS

_IN_CHARGE_OF_OUTPUTS = ("run", "commission", "demo", "serve", "safe", "stop")
_NOT_COMPLETED = 3


def _dispatch() -> None:
    from chamberd.cli.app import app

    app(prog_name="chamberd")


def _dispatch_guarded() -> None:
    """From before the first slow import until the exit, nothing but the command decides when and how it ends."""
    with SIGNALS.catching(for_good=True):
        from chamberd.cli.streams import Streams

        streams, status = Streams(), None
        try:
            _dispatch()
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
