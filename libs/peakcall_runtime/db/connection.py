"""A service's connection to its own PostgreSQL schema, and that schema's migrations."""

import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import asyncpg
import orjson
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from peakcall_core.findings import InputError

_SHARED_MIGRATIONS = Path(__file__).parent.parent / "migrations"
# SQLSTATE classes: connection, rollback (deadlock), resources, operator intervention, system.
_PASSING_STATES = ("08", "40", "53", "57", "58")
_LOCK_KEY = "hashtextextended(current_setting('search_path') || '/' || {}, 0)"
# Either end notices within 30 s that the other's machine has vanished. Until the server does, the lost replica keeps
# its locks, and by default that takes two hours. Each key is a setting's name on the server, and on a socket.
_KEEPALIVE = {
    ("tcp_keepalives_idle", "TCP_KEEPIDLE"): 10,
    ("tcp_keepalives_interval", "TCP_KEEPINTVL"): 5,
    ("tcp_keepalives_count", "TCP_KEEPCNT"): 4,
    ("tcp_user_timeout", "TCP_USER_TIMEOUT"): 30_000,
}


class _Connection(asyncpg.Connection):  # type: ignore[misc]
    """Unlike libpq, asyncpg sends no keepalives, and it would wait for a vanished server without end."""

    def __init__(self, protocol: Any, transport: Any, *more: Any) -> None:
        super().__init__(protocol, transport, *more)
        if (tcp := transport.get_extra_info("socket")).family != socket.AF_UNIX:
            tcp.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for (_, name), value in _KEEPALIVE.items():
                if option := getattr(socket, name, None):
                    tcp.setsockopt(socket.IPPROTO_TCP, option, value)


def connect(url: str, schema: str, *, ping_first: bool = True) -> AsyncEngine:
    """`url` is in libpq's form, which asyncpg reads itself, `sslmode` and all.

    With `ping_first`, a pooled connection is tested before each use, so that a restart of the server fails no request.
    """
    dsn = url.replace("postgresql+asyncpg://", "postgresql://", 1)
    settings = {"search_path": schema, "application_name": f"peakcall-{schema}", "jit": "off"}
    settings |= {name: str(value) for (name, _), value in _KEEPALIVE.items()}
    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=lambda: asyncpg.connect(dsn, timeout=10, server_settings=settings, connection_class=_Connection),
        pool_size=8,
        max_overflow=4,
        pool_pre_ping=ping_first,
        hide_parameters=True,
        json_serializer=lambda value: orjson.dumps(value).decode(),
        json_deserializer=orjson.loads,
    )


def is_outage(error: BaseException) -> bool:
    """Whether the same work may succeed later, through no change of its own."""
    cause: BaseException | None = error
    # Input that was refused stays refused, whatever error showed it to be bad.
    while cause is not None and not isinstance(cause, InputError):
        if isinstance(cause, OSError | sa.exc.TimeoutError) or getattr(cause, "connection_invalidated", False):
            return True
        if str(getattr(cause, "sqlstate", "")).startswith(_PASSING_STATES):
            return True
        # The driver's own calls, such as COPY, raise this error, which has no SQLSTATE.
        if isinstance(cause, asyncpg.InterfaceError) and "connection is closed" in str(cause):
            return True
        cause = cause.__cause__
    return False


async def lock(connection: AsyncConnection, name: str, *, wait: bool = True) -> bool:
    """Hold `name` against this service's other transactions and replicas, until the transaction ends."""
    function = "pg_advisory_xact_lock" if wait else "pg_try_advisory_xact_lock"
    return (
        await connection.scalar(sa.text(f"SELECT {function}({_LOCK_KEY.format(':name')})"), {"name": name}) is not False
    )


async def lock_available(connection: AsyncConnection, kind: str, ids: Sequence[str]) -> list[str]:
    """Hold `kind/id` for each id that nobody else does, as `lock` would. Returns those ids."""
    key = _LOCK_KEY.format(":kind || '/' || id")
    query = sa.text(f"SELECT id FROM unnest(CAST(:ids AS text[])) AS id WHERE pg_try_advisory_xact_lock({key})")
    return list(await connection.scalars(query, {"kind": kind, "ids": list(ids)}))


async def migrate(engine: AsyncEngine, schema: str, migrations: Path) -> None:
    """The shared tables and the service's own are two branches of one Alembic history."""
    config = Config()
    config.set_main_option("script_location", str(_SHARED_MIGRATIONS).replace("%", "%%"))
    config.set_main_option("path_separator", "newline")
    folders = f"{_SHARED_MIGRATIONS / 'versions'}\n{migrations}"
    config.set_main_option("version_locations", folders.replace("%", "%%"))

    def upgrade(connection: sa.Connection) -> None:
        config.attributes["connection"] = connection
        command.upgrade(config, "heads")

    async with engine.begin() as connection:
        await lock(connection, "migrations")
        await connection.execute(sa.schema.CreateSchema(schema, if_not_exists=True))
        await connection.run_sync(upgrade)
