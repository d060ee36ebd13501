"""Outside a sandbox: the real clock, and a real SMTP server that is not peakcall's."""

from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from peakcall_cli.client import wait_until
from peakcall_cli.stack.ports import bind_run, port_of
from tests.support.stacks import new_stack
from tests.support.world import TERM, codes, refusal


class Mailbox:
    def __init__(self):
        self.messages = []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with bind_run("127.0.0.1", 0, 1)[0] as free:
        port = port_of(free)
    settings = {"SMTP_PORT": port, "MAIL_FROM": "DR <dr@example.com>"}
    with new_stack(tmp_path_factory.mktemp("live"), [], **settings) as stack, stack.client() as api:
        yield api, port


def test_there_is_no_sandbox_route(live):
    api, _ = live
    assert refusal(api.send, "PUT", "/sandbox/clock", json={"now": "2099-01-01T00:00:00Z"}).status == 404
    assert refusal(api.get, "/sandbox/messages").status == 404


def test_mail_waits_out_an_outage_and_a_bad_address_stops_no_other(live):
    api, port = live
    contacts = [
        {"name": "Gone", "role": "primary", "email": "gone@example.com"},
        {"name": 'Zoë "Z", <x@example.com>', "role": "alternate", "email": "zoe@example.com"},
    ]
    api.post("/participants", {"id": "a", "name": "A", "contacts": contacts})
    api.post("/sites", {"id": "a", "participant": "a", "name": "A"})
    now = datetime.now(UTC)
    period = {"start": f"{now.year + 1}-05-01", "end": f"{now.year + 1}-09-30"}
    body = {
        "participant": "a",
        "program": TERM,
        "period": period,
        "committed_kw": 50,
        "rate": 1,
        "sites": [{"id": "a"}],
    }
    assert set(codes(refusal(api.post, "/enrollments", body).problem["violations"])) == {"paperwork_missing"}
    api.post("/enrollments", {**body, "paperwork": ["aggregator_approval", "program_agreement"]})
    times = {"start": now, "end": now + timedelta(minutes=5)}
    api.post("/events", {"id": "ping", "program": TERM, "kind": "communication_test", **times})

    def notices():
        return {each["address"]: each for each in api.items("/events/ping/notices")}

    assert "mail server cannot be used" in wait_until("an attempt", lambda: notices()["zoe@example.com"]["detail"])
    server = Controller(mailbox := Mailbox(), "127.0.0.1", port, server_hostname="mail.example.com")
    server.start()
    try:
        wait_until("the retries", lambda: all(each["status"] != "waiting" for each in notices().values()))
    finally:
        server.stop()

    assert (notices()["gone@example.com"]["status"], notices()["gone@example.com"]["detail"]) == (
        "failed",
        "550 No such user",
    )
    [(to, message)] = mailbox.messages
    assert (to, message["Subject"]) == (["zoe@example.com"], "Please answer: Term-DLM communication test")
    assert [(each.display_name, each.addr_spec) for each in message["To"].addresses] == [(contacts[1]["name"], to[0])]
    assert f"{api.url}/answer/" in message.get_content()
    assert wait_until("the tracker", lambda: next(api.items("/events/ping/acknowledgements"))["delivered_at"])
