"""What every declared copy does, shown on notification's participants, whose contacts are rows of another table."""

import asyncio
from dataclasses import replace

import pytest
import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded, SiteRecorded
from peakcall_notification.copies.participants import PARTICIPANTS
from peakcall_notification.copies.sites import SITES
from peakcall_runtime.copies.storing import store
from tests.support.running.stacks import query

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]


def acme(version, email="desk@example.com", **more):
    contacts = [{"name": "Desk", "role": "primary", "email": email}]
    return ParticipantRecorded(id="acme", version=version, name="Acme", contacts=contacts, **more)


@pytest.fixture
def apply(stack):
    def run(*messages, copy=PARTICIPANTS):
        async def committed():
            async with stack.runtimes["notification"].background() as tx:
                await store(tx, copy, messages)

        stack.run(committed())

    return run


def copied(stack):
    versions = query(stack, "SELECT version FROM notification.participants")
    return [row[0] for row in (*versions, *query(stack, "SELECT address FROM notification.routes"))]


def test_an_older_version_is_ignored_and_the_same_one_is_stored_again(stack, apply):
    apply(acme(2, "two@example.com"), acme(3, "three@example.com"), acme(1))
    assert copied(stack) == [3, "three@example.com"]
    apply(acme(3, "dropped@example.com"))
    assert copied(stack) == [3, "dropped@example.com"]


@pytest.mark.parametrize("is_known", [True, False])
def test_a_removed_record_has_no_rows_and_only_a_later_version_brings_it_back(stack, apply, is_known):
    if is_known:
        apply(acme(1))
    apply(acme(3, removed=True), acme(2))
    apply(acme(3))
    assert copied(stack) == []
    apply(acme(4), acme(3, removed=True))
    assert copied(stack) == [4, "desk@example.com"]


def test_only_a_newer_version_that_is_not_published_again_is_news(apply):
    seen = []

    async def note(_, stored):
        seen.extend((each.before and each.before.version, each.is_newer, each.is_news) for each in stored)

    messages = acme(2), acme(2), acme(1), acme(3, published_again=True), acme(4, removed=True), acme(4, removed=True)
    apply(*messages, copy=replace(PARTICIPANTS, after=note))
    assert seen == [(None, True, True), (2, False, False), (2, True, False), (3, True, True)]


def test_an_older_version_that_another_replica_stores_meanwhile_does_not_outlive_the_removal(stack):
    runtime = stack.runtimes["notification"]
    is_waiting = sa.text("SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'sites'::regclass")

    async def store_older():
        async with runtime.background() as tx:
            await store(tx, SITES, [SiteRecorded(id="plant", version=1)])

    async def race():
        async with runtime.background() as tx:
            await store(tx, SITES, [SiteRecorded(id="plant", version=2, removed=True)])
            older = asyncio.create_task(store_older())
            while not older.done() and not await tx.connection.scalar(is_waiting):
                await asyncio.wait([older], timeout=0.005)
        await older

    stack.run(race())
    assert query(stack, "SELECT FROM notification.sites") == []


def test_a_batch_takes_one_statement(stack, apply):
    statements = []

    def note(_connection, _cursor, statement, _parameters, _context, is_many):
        if "sites" in statement:
            statements.append(is_many)

    engine = stack.runtimes["notification"].engine.sync_engine
    sa.event.listen(engine, "before_cursor_execute", note)
    try:
        apply(
            *(SiteRecorded(id=f"home{n}", version=1, area="north" if n % 2 else None) for n in range(500)), copy=SITES
        )
    finally:
        sa.event.remove(engine, "before_cursor_execute", note)
    assert statements == [False]
    assert tuple(query(stack, "SELECT count(*), count(area) FROM notification.sites")[0]) == (500, 250)
