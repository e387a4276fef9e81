"""The links that drivers share: one for each socket, bus or resource."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Protocol, TypeVar, cast

from chamberd.config.site.address import Address


class Link(Protocol):
    async def close(self) -> None: ...


L = TypeVar("L", bound=Link)


class Links:
    """One link for each socket, bus or resource, shared by all the instruments on it."""

    def __init__(self) -> None:
        self._open: dict[tuple[object, str], Link] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def share(self, kind: Callable[[Address], L], address: Address) -> L:
        key = (kind, address.line)
        if key not in self._open:
            self._open[key] = kind(address)
        return cast(L, self._open[key])

    def spawn(self, job: Coroutine[None, None, None]) -> "asyncio.Task[None]":
        """Work that a device needs between polls, such as a keep-alive. It is cancelled when the links close."""
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for link in self._own():
            await link.close()

    def _own(self) -> list[Link]:
        return list(self._open.values())


class SharedLinks:
    """Each driver gets a view of its own, so that it can be closed while its neighbours on a line go on."""

    def __init__(self) -> None:
        self.open: dict[tuple[object, str], Link] = {}
        self.users: dict[tuple[object, str], set[Links]] = {}

    def for_one_driver(self) -> Links:
        return _View(self)


class _View(Links):
    def __init__(self, shared: SharedLinks) -> None:
        super().__init__()
        self._open, self._users = shared.open, shared.users

    def share(self, kind: Callable[[Address], L], address: Address) -> L:
        self._users.setdefault((kind, address.line), set()).add(self)
        return super().share(kind, address)

    def _own(self) -> list[Link]:
        """Gives up every link, and returns those that nobody else uses."""
        for users in self._users.values():
            users.discard(self)
        return [self._open.pop(key) for key, users in self._users.items() if not users and key in self._open]
