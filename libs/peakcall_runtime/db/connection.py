"""A service's connection to its own PostgreSQL schema, and that schema's migrations."""

from functools import partial
from pathlib import Path
from typing import cast

import orjson
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from peakcall_runtime.config.database_url import read_database_url
from peakcall_runtime.db.driver import KEEPALIVE, Connection, WatchedPool, connect_to_first_server
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.watchdog import Watchdog

_SHARED_MIGRATIONS = Path(__file__).parent.parent / "migrations"


def connect(url: str, schema: str, *, ping_first: bool = True, beside: AsyncEngine | None = None) -> AsyncEngine:
    """`url` is in libpq's form.

    With `ping_first`, a pooled connection is tested before each use, so that a restart of the server fails no request.
    An engine `beside` another has a small pool, and shares the other's watchdog.
    """
    address = read_database_url(url)
    name = address.application_name or f"peakcall-{schema}"
    settings = {"search_path": schema, "application_name": name, "jit": "off"}
    settings |= {name: str(value) for (name, _), value in KEEPALIVE.items()}
    open_connection = partial(connect_to_first_server, address, settings)
    watchdog = watchdog_of(beside) if beside else Watchdog(open_connection)

    async def open_watched_connection() -> Connection:
        connection: Connection = await open_connection()
        await connection.submit_to(watchdog)
        return connection

    engine = create_async_engine(
        "postgresql+asyncpg://",
        async_creator=open_watched_connection,
        poolclass=WatchedPool,
        pool_size=3 if beside else 8,
        max_overflow=2 if beside else 4,
        pool_pre_ping=ping_first,
        hide_parameters=True,
        json_serializer=lambda value: orjson.dumps(value).decode(),
        json_deserializer=orjson.loads,
    )
    cast(WatchedPool, engine.pool).watchdog = watchdog
    return engine


def watchdog_of(engine: AsyncEngine) -> Watchdog:
    return cast(WatchedPool, engine.pool).watchdog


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
        # Under a host's time limit, a long migration would be begun again for ever.
        await connection.execute(sa.text("SET LOCAL statement_timeout = 0"))
        await Queries(connection).lock(Lock.MIGRATIONS)
        await connection.execute(sa.schema.CreateSchema(schema, if_not_exists=True))
        await connection.run_sync(upgrade)
