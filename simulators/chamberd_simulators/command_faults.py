"""How a simulated instrument mishandles commands: it is busy, drops them, or acts or reads back late.

This works on any device, because it looks only at the plain data that the device and its core hold.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from typing import Any, TypeVar

import numpy as np

R = TypeVar("R")
State = dict[tuple[object, str], Any]
"""Values by their owner and the name of their attribute."""

_PLAIN = (int, float, str, np.generic, np.ndarray, Enum, type(None))


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple | set | frozenset | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, _PLAIN) or is_dataclass(value)


def _differ(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() != other.keys() or any(_differ(value, other[key]) for key, value in one.items())
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) != len(other) or any(map(_differ, one, other))
    if isinstance(one, np.ndarray):
        return one.tobytes() != np.asarray(other).tobytes()
    return bool(one != other) and repr(one) != repr(other)  # NaN is not equal to itself


def _copied(state: State) -> State:
    return {key: deepcopy(value) if _is_plain(value) else value for key, value in state.items()}


def _restore(state: State) -> None:
    for (owner, name), value in _copied(state).items():
        if isinstance(held := getattr(owner, name), np.ndarray):
            held[...] = value  # the plant may hold the same array
        else:
            setattr(owner, name, value)


class Lapses:
    def __init__(self, device: Any) -> None:
        self._device = device
        self.busy = self.busy_reads = False
        self.commands_to_drop = 0
        self.command_delay_s = self.readback_delay_s = 0.0
        self.loses_every = self._replies = 0
        self._postponed: deque[tuple[Callable[[], object], State]] = deque()
        self._timers: deque[asyncio.TimerHandle] = deque()
        self._hidden: deque[tuple[float, State]] = deque()
        """For each recent command: until when queries miss it, and the values that it replaced."""

    @property
    def affect_commands(self) -> bool:
        late = self._postpones or self.readback_delay_s or self._hidden
        return bool(self.busy or self.busy_reads or self.commands_to_drop or late)

    @property
    def _postpones(self) -> bool:
        return bool(self.command_delay_s or self._postponed)

    def loses_reply(self) -> bool:
        self._replies = self._replies + 1 if self.loses_every else 0
        return bool(self.loses_every) and self._replies % self.loses_every == 0

    def forget(self) -> None:
        for timer in self._timers:
            timer.cancel()
        for each in (self._timers, self._postponed, self._hidden):
            each.clear()

    def withholds(self, perform: Callable[[], object], changes: bool = True) -> bool:
        """Whether a command is dropped or kept for later. If it is neither, pass it to `carry_out`."""
        if changes and self.commands_to_drop:
            self.commands_to_drop -= 1
            return True
        if not self._postpones:
            return False
        loop = asyncio.get_running_loop()
        self._postponed.append((perform, _copied(self._state(prompt=True))))
        due_s = max(loop.time() + self.command_delay_s, self._timers[-1].when() if self._timers else 0.0)
        self._timers.append(loop.call_at(due_s, self._carry_out_oldest))
        return True

    def carry_out(self, perform: Callable[[], R]) -> R:
        if not self.readback_delay_s:
            self._hidden.clear()
            return perform()
        with self._muted("sync"):
            before = self._saved()
            reply = perform()
        if replaced := self._replaced(before):
            self._hidden.append((asyncio.get_running_loop().time() + self.readback_delay_s, replaced))
        return reply

    def query(self, perform: Callable[[], R]) -> R:
        while self._hidden and self._hidden[0][0] <= asyncio.get_running_loop().time():
            self._hidden.popleft()
        if not self._hidden:
            return perform()
        old = {key: value for _, replaced in reversed(self._hidden) for key, value in replaced.items()}
        with self._muted("sync", "changed"), self._standing_at(old):
            return perform()

    def hear(self, perform: Callable[[], R | None]) -> R | None:
        """Take a line that may be a command. Only the device knows how it acknowledges one, so it is tried first."""
        if not (self.busy or self.commands_to_drop or self._postpones):
            _, changes, _ = self._rehearse(partial(self.again, perform))
            return self.carry_out(perform) if changes else self.query(perform)
        reply, changes, selection = self._rehearse(perform)
        if self.busy or self.withholds(perform, changes):
            _restore(selection)
            return None if self.busy and changes else reply
        return self.carry_out(partial(self.again, perform))

    def _rehearse(self, perform: Callable[[], R]) -> tuple[R, bool, State]:
        """The reply to a request, whether it would change something, and the selection that it would leave."""
        with self._muted("sync", "changed"), self._standing_at(self._state(prompt=True)):
            before = self._saved()
            reply = perform()
            _restore(replaced := self._replaced(before))
            return reply, bool(replaced), _copied(self._state(prompt=True))

    def again(self, perform: Callable[[], R]) -> R:
        """Perform a request that the device has already listed."""
        requests, self._device.requests = self._device.requests, deque()
        try:
            return perform()
        finally:
            self._device.requests = requests

    def _carry_out_oldest(self) -> None:
        if self._postponed:
            self._timers.popleft()
            perform, selection = self._postponed.popleft()
            with self._standing_at(selection):
                self.carry_out(partial(self.again, perform))

    def _state(self, *, prompt: bool) -> State:
        device = self._device
        owners = filter(None, (device, device.core, getattr(device.core, "thermal", None)))
        return {
            (owner, name): value
            for owner in owners
            for name in (vars(owner) if owner is not device else [*vars(owner), *_defaults(type(owner))])
            if _is_plain(value := getattr(owner, name)) and (name in device.never_late) == prompt
        }

    def _saved(self) -> State:
        return _copied(self._state(prompt=False))

    def _replaced(self, before: State) -> State:
        return {key: value for key, value in before.items() if _differ(value, getattr(*key))}

    @contextmanager
    def _standing_at(self, state: State) -> Iterator[None]:
        present = _copied({key: getattr(*key) for key in state})
        _restore(state)
        try:
            yield
        finally:
            _restore(present)

    @contextmanager
    def _muted(self, *hooks: str) -> Iterator[None]:
        """The plant is brought up to now, and then neither moves nor sees what is only shown or tried."""
        core = self._device.core
        core.sync()
        kept = {name: getattr(core, name) for name in hooks}
        vars(core).update(dict.fromkeys(hooks, lambda: None))
        try:
            yield
        finally:
            vars(core).update(kept)


def _defaults(kind: type) -> list[str]:
    """Attributes that a class gives a first value, and that a command may set later."""
    return [
        name
        for each in kind.__mro__
        for name, value in vars(each).items()
        if not name.startswith("__") and isinstance(value, int | float | str | None)
    ]
