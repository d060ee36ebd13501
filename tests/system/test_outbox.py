from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from tests.support.running.stacks import query


def test_outboxes_empty_once_every_reader_has_applied_them(sandbox):
    union = " UNION ALL ".join(f"SELECT FROM {name}.outbox" for name in SERVICES)
    with sandbox.client() as api:
        api.post("/participants", {"name": "Anyone", "contacts": []})
    assert wait_until("empty outboxes", lambda: not query(sandbox, union))
