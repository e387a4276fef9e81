"""No signal and no key ends or pauses a process that is in charge of outputs. It becomes a request to stop."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Left out are those that the processor raises for a fault, after which no code can be trusted to run.
_ENDING = "TERM INT HUP QUIT ABRT USR1 USR2 ALRM VTALRM PROF XCPU IO PWR STKFLT SYS TRAP"
_PAUSING = signal.SIGTTIN, signal.SIGTTOU


def _ending() -> dict[int, str]:
    names = {getattr(signal, name): name for each in _ENDING.split() if hasattr(signal, name := f"SIG{each}")}
    if hasattr(signal, "SIGRTMIN"):
        names |= {number: f"signal {number}" for number in range(signal.SIGRTMIN, signal.SIGRTMAX + 1)}
    if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:  # as under nohup
        del names[signal.SIGHUP]
    return names


class Signals:
    def __init__(self) -> None:
        self.first: str | None = None
        """The name of the first signal that asked us to stop. Later ones change nothing."""
        self.on_stop: Callable[[str], object] | None = None
        self.on_pause: Callable[[], object] | None = None
        """Both are called between any two statements of the main thread, so they must take no lock."""
        self._names: dict[int, str] = {}

    def _caught(self, number: int, _: object) -> None:
        if number == signal.SIGTSTP:
            if self.on_pause:
                self.on_pause()
        elif self.first is None:
            self.first = self._names[number]
            if self.on_stop:
                self.on_stop(self.first)

    @contextmanager
    def catching(self, *, for_good: bool = False) -> Iterator[None]:
        """With `for_good` they are ignored afterwards, so that a late one cannot replace the exit status."""
        self._names = self._names or _ending()
        before = {number: signal.signal(number, self._caught) for number in (*self._names, signal.SIGTSTP)}
        before |= {number: signal.signal(number, signal.SIG_IGN) for number in _PAUSING}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_IGN if for_good else handler or signal.SIG_DFL)
            if before[signal.SIGTERM] != self._caught:
                self.first = None


SIGNALS = Signals()
"""A process has one set of handlers."""
