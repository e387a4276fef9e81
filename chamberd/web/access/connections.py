"""The clients' sockets, so that one can be cut off. uvicorn would wait for ever for a request that never comes."""

import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from starlette.types import ASGIApp, Message, Receive, Scope, Send


@dataclass
class _Client:
    place: tuple[str, int]
    served: int = 0
    """How many whole requests of its are being answered. The next one can begin before the last has returned."""
    overdue: bool = False


class ListeningSocket(socket.socket):
    """Use it from the server's thread only."""

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self._clients: WeakKeyDictionary[socket.socket, _Client] = WeakKeyDictionary()

    def accept(self) -> tuple[socket.socket, Any]:
        connection, place = super().accept()
        self._clients[connection] = _Client(place[:2])
        return connection, place

    def cut_off_idle(self) -> None:
        """Cut off each client that has been without a whole request since the previous call."""
        for connection, client in list(self._clients.items()):
            if client.overdue and not client.served:
                _cut_off(connection)
            client.overdue = not client.served

    def cut_off_all(self) -> None:
        """Their requests end as if they had left."""
        for connection in list(self._clients):
            _cut_off(connection)

    def watching(self, app: ASGIApp) -> ASGIApp:
        async def watched(scope: Scope, receive: Receive, send: Send) -> None:
            client = self._client_at(tuple(scope["client"] or ()))
            headers = dict(scope["headers"])
            whole = b"transfer-encoding" not in headers and headers.get(b"content-length", b"0") == b"0"
            client.served += whole

            async def noting_the_end() -> Message:
                nonlocal whole
                message = await receive()
                if not (whole or message.get("more_body")):
                    whole, client.served = True, client.served + 1
                return message

            try:
                await app(scope, noting_the_end, send)
            finally:
                client.served, client.overdue = client.served - whole, False

        return watched

    def _client_at(self, place: tuple[Any, ...]) -> _Client:
        live = (client for connection, client in self._clients.items() if connection.fileno() >= 0)
        return next((client for client in live if client.place == place), _Client(("", 0)))


def _cut_off(connection: socket.socket) -> None:
    with suppress(OSError):  # it is closed already
        connection.shutdown(socket.SHUT_RDWR)
