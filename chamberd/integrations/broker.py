"""A connection to the MQTT broker that comes back by itself, for a daemon and for a hub."""

import asyncio
import errno
import json
import logging
import random
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import aiomqtt

from chamberd.config.problems import refusal
from chamberd.config.site.integrations import Mqtt

KEEPALIVE_S = 15
TIMEOUT_S = 20.0
FIRST_BACK_OFF_S = 0.25
LONGEST_BACK_OFF_S = 10.0
MOST_QUEUED_MESSAGES = 5000

log = logging.getLogger(__name__)

# The client warns of each failure that `stay_connected` reports once.
_quiet = logging.Logger("aiomqtt")
_quiet.addHandler(logging.NullHandler())


def encode(document: object) -> bytes:
    return json.dumps(document, default=asdict, separators=(",", ":")).encode()


class Connector:
    def __init__(self, settings: Mqtt, document: Path) -> None:
        """Reads the password and the certificates now, so that a mistake shows at the start."""
        self.broker = broker = settings.broker
        self._username = settings.username or broker.username
        self._password = settings.password.reveal(document, "mqtt.password") if settings.password else broker.password
        self._tls = _tls_context(settings, document) if broker.tls else None

    def client(self, identifier: str, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.broker.host,
            self.broker.port,
            username=self._username,
            password=self._password,
            tls_context=self._tls,
            identifier=identifier,
            will=will,
            logger=_quiet,
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            max_queued_incoming_messages=MOST_QUEUED_MESSAGES,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def stay_connected(
        self,
        session: Callable[[aiomqtt.Client], Awaitable[None]],
        stopping: asyncio.Event,
        identifier: str,
        will: aiomqtt.Will | None = None,
    ) -> None:
        """Start `session` afresh on each connection, until it returns or fails while `stopping`."""
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(_unless_the_socket_has_closed)
        time = loop.time
        back_off_s, told = 0.0, None
        while True:
            connected_s = None
            try:
                async with self.client(identifier, will) as client:
                    connected_s = time()
                    log.log(logging.WARNING if told else logging.INFO, "%s: connected", self.broker)
                    told = None
                    return await session(client)
            except Exception as error:  # whatever goes wrong here, the next connection starts clean
                cause: BaseException = error
                while isinstance(cause, BaseExceptionGroup):
                    cause = cause.exceptions[0]
                if str(cause) != told:
                    told, unexpected = str(cause), not isinstance(cause, aiomqtt.MqttError)
                    log.warning("%s: %s; trying again", self.broker, cause, exc_info=cause if unexpected else None)
            if stopping.is_set():
                return None
            lasted = connected_s is not None and time() - connected_s > back_off_s
            back_off_s = FIRST_BACK_OFF_S if lasted else min(max(2 * back_off_s, FIRST_BACK_OFF_S), LONGEST_BACK_OFF_S)
            await pause(stopping, back_off_s * random.uniform(0.5, 1.0))  # a plant's daemons must not return in step


def _unless_the_socket_has_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt starts to watch a socket one turn after a publish. If the broker went meanwhile, that is told anyway."""
    closed = getattr(context.get("exception"), "errno", None) == errno.EBADF
    if not (closed and "add_writer" in context["message"]):
        loop.default_exception_handler(context)


async def pause(unless: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await unless.wait()


class _TlsSocket(ssl.SSLSocket):
    """paho leaves its socket open when a handshake fails, and a bad certificate fails one every few seconds."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(settings: Mqtt, document: Path) -> ssl.SSLContext:
    ca, certificate, key = (
        document.parent / name if name else None for name in (settings.ca, settings.certificate, settings.key)
    )
    place = "mqtt.ca"
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate:
            place = "mqtt.certificate"
            context.load_cert_chain(certificate, key, password="")  # without one, OpenSSL would ask the terminal
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise refusal(document, f"cannot be loaded ({reason}); name PEM files that need no passphrase", place) from None
    context.sslsocket_class = _TlsSocket
    return context
