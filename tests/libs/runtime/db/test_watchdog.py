"""A PostgreSQL of these tests' own is frozen, whole and in part. The watchdog's ticks are made five times as short."""

import asyncio
from contextlib import ExitStack, asynccontextmanager, nullcontext

import asyncpg
import psutil
import pytest
import sqlalchemy as sa
import uvloop

from peakcall_runtime.db import watchdog
from peakcall_runtime.db.attendance import Attendance, attending
from peakcall_runtime.db.connection import connect
from peakcall_runtime.db.failures import contention_in, is_outage
from tests.support.running.servers import empty_database
from tests.support.running.stacks import frozen, frozen_with_children, sql

pytestmark = pytest.mark.slow

TICK = 0.05
PATIENCE = 24 * TICK
INSERT = sa.text("INSERT INTO calls VALUES ('x')")


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with empty_database(tmp_path_factory.mktemp("watchdog")) as url:
        sql(url, "CREATE TABLE calls (name text)")
        yield url


@pytest.fixture
def run(url, monkeypatch):
    """Runs a scene with an engine. A wait that is never ended fails the test."""
    monkeypatch.setattr(watchdog, "TICK_SECONDS", TICK)
    sql(url, "DELETE FROM calls")

    async def with_engine(scene):
        engine = connect(url, "public")
        try:
            return await asyncio.wait_for(scene(engine), 30)
        finally:
            await engine.dispose()

    return lambda scene: uvloop.run(with_engine(scene))


def for_a_caller():
    return attending(Attendance(is_change=True))


async def backend_of(connection):
    return psutil.Process(await connection.scalar(sa.text("SELECT pg_backend_pid()")))


async def count_calls(engine):
    async with engine.begin() as connection:
        await connection.execute(sa.text("LOCK calls"))
        return await connection.scalar(sa.text("SELECT count(*) FROM calls"))


@asynccontextmanager
async def ending_as_an_outage():
    with pytest.raises((sa.exc.DBAPIError, asyncpg.PostgresError)) as caught:
        yield
    assert (is_outage(caught.value), contention_in(caught.value)) == (True, None)


async def copy_much(connection):
    driver = (await connection.get_raw_connection()).driver_connection
    await driver.copy_records_to_table("calls", records=[("x" * 1000,)] * 30_000)


@pytest.mark.parametrize("step", [lambda connection: connection.execute(INSERT), copy_much], ids=["insert", "copy"])
@pytest.mark.parametrize("is_whole", [True, False], ids=["server", "session"])
def test_a_transaction_that_is_frozen_half_way_is_refused_and_never_takes_effect(run, is_whole, step):
    async def scene(engine):
        with ExitStack() as freeze, for_a_caller():
            async with ending_as_an_outage(), engine.begin() as connection:
                await connection.execute(INSERT)
                backend = await backend_of(connection)
                freeze.enter_context(frozen_with_children(backend.parent()) if is_whole else frozen(backend))
                await step(connection)
        return await count_calls(engine)

    assert run(scene) == 0


def test_a_session_that_is_frozen_in_mid_statement_is_given_up_also_by_background_work(run):
    async def scene(engine):
        with ExitStack() as freeze:
            async with ending_as_an_outage(), engine.begin() as connection:
                asyncio.get_running_loop().call_later(0.2, freeze.enter_context, frozen(await backend_of(connection)))
                await connection.execute(sa.text("SELECT pg_sleep(60)"))

    run(scene)


def test_a_frozen_session_in_the_pool_is_replaced_and_the_caller_is_served(run):
    async def scene(engine):
        async with engine.connect() as connection:
            backend = await backend_of(connection)
        with frozen(backend), for_a_caller():
            return await count_calls(engine)

    assert run(scene) == 0


def test_a_server_that_takes_no_new_connection_refuses_the_caller_who_needs_one(run):
    async def scene(engine):
        async with engine.connect() as only:
            with frozen((await backend_of(only)).parent()), for_a_caller():
                async with ending_as_an_outage():
                    await count_calls(engine)
                return await only.scalar(sa.text("SELECT 'still served'"))

    assert run(scene) == "still served"


def test_background_work_sits_out_a_freeze_while_callers_are_refused(run):
    async def scene(engine):
        async with engine.begin() as connection:
            with frozen_with_children((await backend_of(connection)).parent()):
                work = asyncio.create_task(connection.execute(INSERT))
                with for_a_caller():
                    refused = await asyncio.gather(*(count_calls(engine) for _ in range(30)), return_exceptions=True)
            await work
        with for_a_caller():
            return {is_outage(error) for error in refused}, await count_calls(engine)

    assert run(scene) == ({True}, 1)


def test_a_slow_statement_is_not_cut_off(run):
    async def scene(engine):
        with for_a_caller():
            async with engine.begin() as connection:
                return await connection.scalar(sa.text(f"SELECT 'done' FROM pg_sleep({2 * PATIENCE})"))

    assert run(scene) == "done"


def test_a_lock_refuses_a_caller_as_contention_and_background_work_waits_for_it(run, url):
    async def insert(engine, manner):
        with manner:
            async with engine.begin() as connection:
                await connection.execute(INSERT)

    async def scene(engine):
        holder = await asyncpg.connect(url)
        await holder.execute("BEGIN; LOCK calls")
        work = asyncio.create_task(insert(engine, nullcontext()))
        with pytest.raises(sa.exc.DBAPIError) as caught:
            await insert(engine, for_a_caller())
        while await holder.fetchval("SELECT count(*) FROM pg_locks WHERE NOT granted") != 1:  # noqa: ASYNC110
            await asyncio.sleep(TICK)
        await holder.close()
        await work
        return contention_in(caught.value), await count_calls(engine)

    assert run(scene) == ("other work holds a lock that this request needs", 1)
