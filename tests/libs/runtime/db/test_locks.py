import asyncio
from contextlib import suppress

import pytest
import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import ClockMoved
from peakcall_runtime.db.failures import contention_in
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.messaging.inbox import Envelope, Inbox
from tests.harness.locks import locks_out_of_order

pytestmark = [pytest.mark.services, pytest.mark.one_process]
BOTH_SORTS = pytest.mark.parametrize("kind", [Lock.PORTFOLIO, Lock.SITE])


@pytest.fixture
def begin(stack):
    return stack.runtimes["registry"].background


async def is_free(begin, kind, key):
    try:
        async with begin() as tx:
            await tx.execute(sa.text("SET LOCAL lock_timeout = 10"))
            await tx.lock(kind, key)
    except sa.exc.DBAPIError as error:
        if not contention_in(error):
            raise
        return False
    return True


@BOTH_SORTS
def test_a_lock_holds_only_its_own_thing_and_only_until_the_commit(stack, begin, kind):
    async def work():
        async with begin() as tx:
            await tx.lock(kind, "a")
            meanwhile = [await is_free(begin, kind, key) for key in "ab"]
        return meanwhile, await is_free(begin, kind, "a")

    assert stack.run(work()) == ([False, True], True)


def test_more_sites_can_be_locked_than_the_server_has_room_for_advisory_locks(stack, begin):
    async def work():
        async with begin() as tx:
            await tx.lock_all(Lock.SITE, map(str, range(30_000)))
            is_last_free = await is_free(begin, Lock.SITE, "29999")
            await tx.connection.rollback()
        return is_last_free

    assert not stack.run(work())


@pytest.mark.parametrize(
    ("second", "reported"),
    [
        ((Lock.PORTFOLIO, "z"), ["PORTFOLIO z after SITE m"]),
        ((Lock.SITE, "a"), ["SITE a after SITE m"]),
        ((Lock.SITE, "m"), []),
        ((Lock.SITE, "z"), []),
        ((Lock.ACCOUNT, "a"), []),
    ],
)
def test_a_lock_out_of_order_is_reported_and_still_held(stack, begin, second, reported):
    async def work():
        async with begin() as tx:
            await tx.lock(Lock.SITE, "m")
            await tx.lock(*second)
            return await is_free(begin, *second), await tx.one(sa.select(sa.func.current_setting("lock_timeout")))

    with locks_out_of_order() as found:
        assert stack.run(work()) == (False, "0")
    assert [each.split(",")[0] for each in found] == reported


@BOTH_SORTS
def test_a_lock_that_a_savepoint_gave_up_is_taken_anew(stack, begin, kind):
    async def work():
        async with begin() as tx:
            with suppress(LookupError):
                async with tx.savepoint():
                    await tx.lock_all(kind, ["a", "b"])
                    raise LookupError
            await tx.lock(kind, "a")
            return [await is_free(begin, kind, key) for key in "ab"]

    assert stack.run(work()) == [False, True]


@BOTH_SORTS
def test_a_batch_that_would_wait_out_of_order_is_split_and_cannot_deadlock(stack, begin, kind):
    """The batch takes key 2 and then key 1, while another transaction takes 1 and then 2."""
    handled = []

    async def work():
        is_split = asyncio.Event()

        async def handler(tx, message):
            if message.offset_seconds in handled:
                is_split.set()
            handled.append(message.offset_seconds)
            await tx.lock(kind, f"{message.offset_seconds:g}")

        name = ClockMoved.DESCRIPTOR.full_name
        batch = [Envelope(f"m{n}", "t", name, ClockMoved(offset_seconds=n).SerializeToString()) for n in (2, 1)]
        async with begin() as other:
            await other.lock(kind, "1")
            applying = asyncio.create_task(Inbox(begin, {ClockMoved: handler}, None, lambda: 60).apply(batch))
            await asyncio.wait_for(is_split.wait(), 10)
            await other.lock(kind, "2")
        await applying

    stack.run(work())
    assert handled == [2, 1, 2, 1]
