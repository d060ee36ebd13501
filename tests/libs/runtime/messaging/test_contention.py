"""A host may set lock_timeout or statement_timeout. The handler here meets both, from a real PostgreSQL."""

import pytest
import sqlalchemy as sa

from peakcall_contracts.v1.registry_pb2 import ClockMoved
from peakcall_runtime.messaging.inbox import Envelope, Inbox
from tests.support.running.stacks import holding, query

pytestmark = [pytest.mark.services, pytest.mark.one_process]


def apply(stack, handler, count, seconds):
    """Applies the messages 1 to `count` together. Gives the ids of those applied, and the errors of those parked."""
    inbox = Inbox(stack.runtimes["registry"].background, {ClockMoved: handler}, None, lambda: seconds)
    payloads = {f"m{n}": ClockMoved(offset_seconds=n).SerializeToString() for n in range(1, count + 1)}
    stack.run(inbox.apply([Envelope(id, "t", ClockMoved.DESCRIPTOR.full_name, each) for id, each in payloads.items()]))
    applied = query(stack, "SELECT id FROM registry.inbox WHERE id = ANY($1) ORDER BY id", list(payloads))
    return [id for (id,) in applied], dict(query(stack, "SELECT id, error FROM registry.parked"))


def test_a_lock_timeout_that_passes_parks_nothing(stack):
    tries = []

    async def handler(tx, _):
        tries.append(1)
        await tx.execute(sa.text("SET LOCAL lock_timeout = 10"))
        await tx.execute(sa.text(f"SELECT pg_advisory_xact_lock({14 if len(tries) < 4 else 15})"))

    with holding(stack, "SELECT pg_advisory_xact_lock(14)"):
        assert apply(stack, handler, 1, seconds=60) == (["m1"], {})


def test_a_batch_that_is_too_slow_is_split(stack):
    async def sleep_for_each(tx, items):
        await tx.execute(sa.text("SET LOCAL statement_timeout = 200"))
        await tx.execute(sa.text(f"SELECT pg_sleep({len(items) - 1})"))

    async def handler(tx, message):
        tx.gather(sleep_for_each, message)

    assert apply(stack, handler, 3, seconds=60) == (["m1", "m2", "m3"], {})


def test_a_message_that_can_never_finish_is_parked_with_the_cause_and_the_next_is_applied(stack):
    async def handler(tx, message):
        if message.offset_seconds == 1:
            await tx.execute(sa.text("SET LOCAL statement_timeout = 20"))
            await tx.execute(sa.text("SELECT pg_sleep(9)"))

    stack.expects_parked = True
    applied, parked = apply(stack, handler, 2, seconds=0.2)
    assert (applied, list(parked)) == (["m2"], ["m1"])
    assert "contention outlasted 0.2 s of retries: canceling statement due to statement timeout" in parked["m1"]
