"""Typed reads and writes, on tables that every service has."""

import pytest
import sqlalchemy as sa

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import AllowedNetworksRow, CredentialRow, InboxRow

pytestmark = [pytest.mark.services(), pytest.mark.one_process]


@pytest.fixture
def in_transaction(stack):
    """Runs a coroutine function on a transaction of the registry's, and commits."""

    def run(work):
        async def committed():
            async with stack.runtimes["registry"].background() as tx:
                return await work(tx)

        return stack.run(committed())

    return run


def networks(name, version=1, *allowed):
    return AllowedNetworksRow(id=name, version=version, networks=list(allowed))


async def versions(tx):
    return dict(await tx.rows(sa.select(AllowedNetworksRow.id, AllowedNetworksRow.version)))


def test_a_record_is_a_snapshot_that_a_later_statement_leaves_alone(in_transaction):
    async def work(tx):
        before = await tx.insert(networks("a"))
        after = await tx.update(AllowedNetworksRow, "a", {AllowedNetworksRow.version: 2})
        return before, after, await tx.get(AllowedNetworksRow, "a"), await tx.get(AllowedNetworksRow, "b")

    before, after, read_again, missing = in_transaction(work)
    assert (before.version, after.version, read_again.version, missing) == (1, 2, 2, None)
    with pytest.raises(AttributeError, match=r"Transaction\.update"):
        before.version = 3


def test_an_insert_returns_the_defaults_that_the_database_filled_in(in_transaction):
    assert in_transaction(lambda tx: tx.insert(InboxRow(id="m"))).received_at.tzinfo is not None


def test_a_query_neither_commits_nor_ends_a_savepoint(in_transaction):
    async def undone(tx):
        async with tx.savepoint():
            await tx.insert(networks("undone"))
            assert await tx.exists(AllowedNetworksRow.id == "undone")
            raise ZeroDivisionError

    async def work(tx):
        await tx.insert(networks("kept"))
        with pytest.raises(ZeroDivisionError):
            await undone(tx)
        assert await versions(tx) == {"kept": 1}
        raise KeyError

    with pytest.raises(KeyError):
        in_transaction(work)
    assert in_transaction(versions) == {}


def test_a_copy_never_goes_back_to_an_older_version(in_transaction):
    async def work(tx):
        return [await tx.keep_newer(AllowedNetworksRow.version, networks("now", version)) for version in (2, 2, 1, 3)]

    assert in_transaction(work) == [True, False, False, True]
    assert in_transaction(versions) == {"now": 3}


def test_an_upsert_leaves_the_columns_that_it_does_not_give(in_transaction):
    given = {CredentialRow.id: "c", CredentialRow.version: 1, CredentialRow.token_hash: "h", CredentialRow.role: "ven"}

    async def work(tx):
        await tx.upsert(CredentialRow, [given | {CredentialRow.name: "Old", CredentialRow.participant: "acme"}])
        await tx.upsert(CredentialRow, [given | {CredentialRow.name: "New"}])
        return await tx.get(CredentialRow, "c")

    stored = in_transaction(work)
    assert (stored.name, stored.participant) == ("New", "acme")


def test_replace_touches_only_its_owners_rows(in_transaction):
    async def work(tx):
        await tx.insert_all(AllowedNetworksRow, [networks("a", 1), networks("b", 1), networks("c", 2)])
        await tx.replace(AllowedNetworksRow.version, 1, [{AllowedNetworksRow.id: "d", AllowedNetworksRow.networks: []}])
        await tx.copy([AllowedNetworksRow.id, AllowedNetworksRow.version, AllowedNetworksRow.networks], [("e", 5, [])])

    in_transaction(work)
    assert in_transaction(versions) == {"c": 2, "d": 1, "e": 5}


def test_a_long_list_never_gets_the_plan_that_the_server_keeps_for_short_ones(in_transaction):
    async def work(tx):
        await tx.insert(networks("7"))
        for _ in range(8):
            query = sa.select(AllowedNetworksRow.id.label("long")).where(among(AllowedNetworksRow.id, map(str, many)))
            assert await tx.all(query) == ["7"]
        runs = (
            "SELECT max(custom_plans + generic_plans) FROM pg_prepared_statements WHERE statement LIKE '%AS long%ANY%'"
        )
        return await tx.connection.scalar(sa.text(f"{runs} AND statement NOT LIKE '%pg_prepared%'"))

    many = range(1000)
    assert in_transaction(work) == 1
