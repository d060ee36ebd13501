from concurrent.futures import ThreadPoolExecutor

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded, SiteRecorded
from peakcall_runtime.messaging.inbox import Envelope
from tests.support.running.stacks import holding, query

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]


def test_the_queue_of_notices_is_free_while_a_batch_with_a_participant_stores_its_sites(stack):
    messages = ParticipantRecorded(id="p", version=1, name="P"), SiteRecorded(id="s", version=1, participant="p")
    batch = [Envelope(each.id, "t", each.DESCRIPTOR.full_name, each.SerializeToString()) for each in messages]
    waiting = "SELECT pid FROM pg_locks WHERE NOT granted AND relation = 'notification.sites'::regclass"
    with ThreadPoolExecutor(1) as pool:
        with holding(stack, "LOCK TABLE notification.sites IN SHARE MODE"):
            applying = pool.submit(stack.run, stack.runtimes["notification"].inbox.apply(batch))
            [(session,)] = wait_until("the batch to reach its sites", lambda: query(stack, waiting))
            held = query(stack, "SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = $1", session)
        applying.result()
    assert held == []
    assert len(query(stack, "SELECT FROM notification.participants")) == 1
