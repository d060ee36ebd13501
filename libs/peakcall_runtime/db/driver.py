"""asyncpg's connection and SQLAlchemy's pool, extended so that none of their waits goes unwatched."""

import random
import socket
from contextlib import suppress
from typing import Any

import asyncpg
from sqlalchemy.pool import AsyncAdaptedQueuePool, PoolProxiedConnection

from peakcall_runtime.config.database_url import DatabaseAddress, url_refusal
from peakcall_runtime.db.watchdog import Watchdog

# Either end notices within 30 s that the other's machine has vanished. Until the server does, the lost replica keeps
# its locks, and by default that takes two hours. Each key is a setting's name on the server, and on a socket.
KEEPALIVE = {
    ("tcp_keepalives_idle", "TCP_KEEPIDLE"): 10,
    ("tcp_keepalives_interval", "TCP_KEEPINTVL"): 5,
    ("tcp_keepalives_count", "TCP_KEEPCNT"): 4,
    ("tcp_user_timeout", "TCP_USER_TIMEOUT"): 30_000,
}
_BAD_PARAMETER = (
    asyncpg.ClientConfigurationError,
    asyncpg.CantChangeRuntimeParamError,
    asyncpg.InvalidParameterValueError,
    asyncpg.PostgresSyntaxError,
    asyncpg.UndefinedObjectError,
)
"""While a connection is made, these errors come of the URL's parameters, and their words name the parameter."""
_CLOSE_SECONDS = 0.5
_EXCHANGES = (
    "bind",
    "bind_execute",
    "bind_execute_many",
    "close_portal",
    "close_statement",
    "copy_in",
    "copy_out",
    "execute",
    "prepare",
    "query",
)
"""The methods of asyncpg's protocol that wait for the server. Statements, commits and COPY all go through these."""


class Connection(asyncpg.Connection):  # type: ignore[misc]
    session_pid: int | None = None

    def keep_alive(self, socket_options: dict[str, int]) -> None:
        """Unlike libpq, asyncpg sends no keepalives, and it would wait for a vanished server without end."""
        if (tcp := self._transport.get_extra_info("socket")).family == socket.AF_UNIX:
            return
        defaults = {"SO_KEEPALIVE": 1} | {name: value for (_, name), value in KEEPALIVE.items()}
        for name, value in (defaults | socket_options).items():
            if option := getattr(socket, name, None):
                tcp.setsockopt(socket.SOL_SOCKET if name == "SO_KEEPALIVE" else socket.IPPROTO_TCP, option, value)

    async def submit_to(self, watchdog: Watchdog) -> None:
        self._protocol: Any = _WatchedProtocol(self._protocol, self, watchdog)
        # Behind a pooler, the id that the handshake gives is not the server's.
        self.session_pid = await self.fetchval("SELECT pg_backend_pid()")

    def unsent_bytes(self) -> int:
        return 0 if self._transport.is_closing() else int(self._transport.get_write_buffer_size())

    async def close(self, **_: Any) -> None:
        """A session that does not see its client off at once is simply left."""
        with suppress(TimeoutError):
            await super().close(timeout=_CLOSE_SECONDS)


async def connect_to_first_server(address: DatabaseAddress, settings: dict[str, str]) -> Connection:
    """Tries the address's servers in turn, and raises the last one's error if none will do."""
    *others, last = random.sample(address.dsns, len(address.dsns)) if address.in_random_order else address.dsns
    for dsn in others:
        with suppress(OSError, asyncpg.CannotConnectNowError):
            return await _connect_to(dsn, address, settings)
    return await _connect_to(last, address, settings)


async def _connect_to(dsn: str, address: DatabaseAddress, settings: dict[str, str]) -> Connection:
    try:
        connection: Connection = await asyncpg.connect(
            dsn, timeout=address.connect_seconds, ssl=address.tls, server_settings=settings, connection_class=Connection
        )
    except asyncpg.TargetServerAttributeNotMatched as error:
        # While a host fails over, all of its servers can be standbys.
        raise ConnectionError("the server does not match target_session_attrs") from error
    except _BAD_PARAMETER as error:
        raise url_refusal(f"a parameter was refused: {error.args[0]}.") from None
    connection.keep_alive(address.socket_options)
    return connection


class _WatchedProtocol:
    def __init__(self, protocol: Any, connection: Connection, watchdog: Watchdog) -> None:
        self._protocol = protocol

        def watched(exchange: Any) -> Any:
            async def run(*arguments: Any, **options: Any) -> Any:
                with watchdog.watching(connection):
                    return await exchange(*arguments, **options)

            return run

        for name in _EXCHANGES:
            setattr(self, name, watched(getattr(protocol, name)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._protocol, name)


class WatchedPool(AsyncAdaptedQueuePool):
    watchdog: Watchdog

    def connect(self) -> PoolProxiedConnection:
        with self.watchdog.watching():
            return super().connect()

    def recreate(self) -> "WatchedPool":
        """An engine calls this when it is disposed of."""
        self.watchdog.stop()
        pool = super().recreate()
        assert isinstance(pool, WatchedPool)
        pool.watchdog = self.watchdog
        return pool
