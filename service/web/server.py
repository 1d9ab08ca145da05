"""This module runs the monitor behind its HTTP server."""

import asyncio
import gc
import logging
import socket
import ssl
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from engine.errors import InputError
from service.listening import Address, listen, reloading_on_hangup
from service.monitor.monitor import Monitor
from service.web.access import TOKEN_VARIABLE, Tokens
from service.web.app import create_app
from service.web.connections import Connection, ConnectionPool
from service.web.sending import Sender

_CLOSING_SECONDS = 2
_SWITCH_SECONDS = 0.0003
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_ANY_HOST = (
    '"allowed_hosts" is not set, so a web page that a user visits could reach this service by DNS rebinding. '
    'Add "allowed_hosts: [localhost]" to the configuration, with the other names of this computer.'
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Endpoint:
    """This says where the API is offered, and to whom. It is opened first, so that a bad flag leaves no files."""

    listener: socket.socket
    url: str
    tokens: Tokens
    tls: ssl.SSLContext | None
    is_loopback: bool

    @classmethod
    @contextmanager
    def open(
        cls, address: Address, allow_anonymous: bool, certificate: Path | None = None, key: Path | None = None
    ) -> Iterator[Self]:
        """Start to listen. An address that other machines can reach needs a token, or `allow_anonymous`."""
        tokens, tls = Tokens.from_environment(), _tls(certificate, key)
        if not (address.is_loopback or tokens.read or allow_anonymous):
            raise InputError(
                f"--listen: {address} can be reached from other machines. Set {TOKEN_VARIABLE}, "
                "or give --allow-anonymous to let anyone there read the plant's figures."
            )
        with listen(address) as listener:
            bound = Address(address.host, listener.getsockname()[1])
            yield cls(listener, f"{'https' if tls else 'http'}://{bound}", tokens, tls, address.is_loopback)


def _tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None and key is None:
        return None
    if certificate is None or key is None:
        raise InputError("--tls-cert and --tls-key go together. Give both or neither.")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")  # without one, OpenSSL would wait at a prompt
    except OSError as error:
        reason = "they are not a certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{certificate} and {key}: {reason}. Give PEM files, the key without a password.") from None
    return context


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the process's signals to the command, so that the journal is closed last."""
        yield


async def serve(monitor: Monitor, endpoint: Endpoint, announce: Callable[[], None]) -> None:
    """Run the monitor and the HTTP server until the task is cancelled."""
    if monitor.config.settings.allowed_hosts is None:
        _log.warning(_ANY_HOST)
    config = uvicorn.Config(
        Sender(create_app(monitor, endpoint.tokens)),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_CLOSING_SECONDS,
    )
    config.load()
    server = _Server(config)

    def protocol(connection: Connection) -> asyncio.Protocol:
        return H11Protocol(config, server.server_state, {"connection": connection})

    # What exists by now lives as long as the process, and each full collection would walk it again.
    gc.collect()
    gc.freeze()
    # A message's thousands of objects are then gone again before a collection would look at them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Behind a report or a scrape, each socket, SQLite or numpy call waits this long to get the GIL back.
    sys.setswitchinterval(_SWITCH_SECONDS)
    # uvicorn would accept connections without limit, so it gets no listener, and the pool accepts them.
    serving = asyncio.create_task(server.serve(sockets=[]))
    try:
        with reloading_on_hangup(monitor.reload):
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(ConnectionPool().serve(endpoint.listener, protocol, endpoint.tls))
                with suppress(OSError):  # the output may be a file on a full disk
                    announce()
                await monitor.run()
    finally:
        server.should_exit = True
        await serving
