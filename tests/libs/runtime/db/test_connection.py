import asyncio
import socket
from importlib import import_module

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from peakcall_cli.stack import SERVICES
from peakcall_runtime.db import tables
from peakcall_runtime.db.connection import connect
from tests.support.running.stacks import setting


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.services(name)) for name in SERVICES])
def test_the_migrations_make_the_tables_that_the_code_expects(stack, name):
    def differences(connection: sa.Connection):
        expected = [tables.metadata, import_module(f"peakcall_{name}.app").service().metadata]
        partitions = set(connection.scalars(sa.text("SELECT relname FROM pg_class WHERE relispartition")))
        options = {"include_name": lambda name, kind, _: kind != "table" or name not in partitions}
        return compare_metadata(MigrationContext.configure(connection, opts=options), expected)

    async def run():
        engine = connect(setting(stack, "DATABASE_URL"), name)
        try:
            async with engine.connect() as connection:
                return await connection.run_sync(differences)
        finally:
            await engine.dispose()

    assert asyncio.run(run()) == []


@pytest.mark.services
def test_both_ends_of_a_database_connection_notice_a_vanished_machine(stack):
    async def run():
        engine = connect(setting(stack, "DATABASE_URL"), "registry")
        try:
            async with engine.connect() as connection:
                own = (await connection.get_raw_connection()).driver_connection._transport.get_extra_info("socket")
                server = await connection.scalar(sa.text("SHOW tcp_keepalives_idle"))
                return server, bool(own.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE))
        finally:
            await engine.dispose()

    assert asyncio.run(run()) == ("10", True)
