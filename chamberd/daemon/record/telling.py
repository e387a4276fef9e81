"""Nobody is told of an event before it is on disk. The status waits with it, so that the two never disagree."""

from collections import deque
from collections.abc import Callable

from chamberd.daemon.record.recorder import Recorder
from chamberd.daemon.status.view import ChamberView
from chamberd.store.records import EventRecord


class Telling:
    """For one chamber. While nothing can be written, it tells at once."""

    def __init__(self, recorder: Recorder, view: ChamberView, listeners: list[Callable[[EventRecord], None]]) -> None:
        self.view, self._listeners = view, listeners
        self._recorder, self._ticket = recorder, 0
        self._untold: deque[tuple[int, ChamberView, list[EventRecord]]] = deque()
        recorder.on_commit.append(self.tell)

    def add(self, view: ChamberView, records: list[EventRecord], *, urgent: bool) -> None:
        """What is `urgent` waits for the commit of all that the recorder has now. The rest only keeps its turn."""
        if urgent:
            self._ticket = self._recorder.added
        elif self._untold and not self._untold[-1][2]:
            self._untold.pop()
        self._untold.append((self._ticket, view, records))

    def tell(self) -> None:
        while self._untold and (self._untold[0][0] <= self._recorder.saved or self._recorder.fault):
            _, self.view, records = self._untold.popleft()
            for record in records:
                for listener in self._listeners:
                    listener(record)

    def close(self) -> None:
        self._recorder.on_commit.remove(self.tell)
