"""What the registry does while it has not heard the other services."""

import pytest

from peakcall_contracts.topics import MARKET, RESULTS
from peakcall_contracts.v1.results_pb2 import BalanceChanged

pytestmark = pytest.mark.services()


def test_tokens_participants_and_sites_wait_for_no_other_services_messages(world, bus):
    def topics_behind(method, path, **body):
        headers = {"Authorization": f"Bearer {world.stack.token}"}
        reply = world.web.request(method, f"{world.stack.url}/api/v1{path}", json=body or None, headers=headers)
        return reply.raise_for_status().headers.get("Peakcall-Behind")

    name, contacts = world.id("acme"), [{"name": "Desk", "role": "primary", "email": "desk@example.com"}]
    with bus.held(MARKET, RESULTS, to="registry"):
        bus.send(BalanceChanged(amount="0"), name)
        assert topics_behind("POST", "/tokens", id=name, role="operator") is None
        assert topics_behind("DELETE", f"/tokens/{name}") is None
        assert topics_behind("POST", "/participants", id=name, name="Acme", contacts=contacts) is None
        assert topics_behind("POST", "/sites", id=name, participant=name, name="Plant") is None
        assert topics_behind("GET", "/enrollments") == "results"
