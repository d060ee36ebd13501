import asyncio
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from yarl import URL

from peakcall_cli.stack.ports import bind_ports, port_of
from peakcall_notification.checkup.channel_settings import judge_mail_server, judge_operators, judge_sender
from peakcall_notification.checkup.public_address import judge_destination, judge_served_certificate
from peakcall_runtime.config.settings import SiteSettings
from tests.support.running.receiver import Receiver

AUTHORITY = trustme.CA()


def test_a_sender_needs_a_domain_that_others_can_look_up():
    senders = ["DR <dr@example.com>", "peakcall@localhost", "DR <dr@ops.LOCAL>", "dr@host"]
    assert [judge_sender(each).status for each in senders] == ["ok", "problem", "problem", "problem"]


@pytest.mark.parametrize(
    ("settings", "statuses"),
    [
        ({"smtp_security": "none"}, []),
        ({"smtp_host": "relay.example.com"}, []),
        ({"smtp_host": "relay.example.com", "smtp_security": "none"}, ["warning"]),
        ({"smtp_host": "relay.example.com", "smtp_security": "none", "smtp_username": "dr"}, ["problem"]),
        ({"smtp_host": "mail", "smtp_port": 1025}, ["problem"]),
    ],
)
def test_mail_must_not_cross_a_network_unencrypted_or_end_in_mailpit(settings, statuses):
    assert [result.status for result in judge_mail_server(SiteSettings(**settings))] == statuses


def test_operators_need_an_address_and_a_second_channel():
    emails, phones = {"operator_emails": ["control@example.com"]}, {"operator_phones": ["+15855550100"]}
    cases = [({}, True), (emails, True), (emails | phones, False), (emails | phones, True)]
    statuses = [judge_operators(SiteSettings(**settings), can_text).status for settings, can_text in cases]
    assert statuses == ["problem", "warning", "problem", "ok"]


def test_the_public_url_must_answer_with_this_systems_id():
    with Receiver(lambda _: (200, "ours")) as server, bind_ports("127.0.0.1", 0, 1)[0] as closed:
        cases = [(server.url, "ours"), (server.url, "another"), (f"http://127.0.0.1:{port_of(closed)}", "ours")]
        statuses = [asyncio.run(judge_destination(URL(url), own_id)).status for url, own_id in cases]
        assert statuses == ["ok", "problem", "warning"]
        assert [request.path for request in server.requests] == ["/system-id"] * 2


@pytest.mark.parametrize(
    ("issuer", "name", "days", "statuses"),
    [
        (AUTHORITY, "127.0.0.1", 90, ["ok"]),
        (AUTHORITY, "127.0.0.1", 10, ["warning"]),
        (AUTHORITY, "127.0.0.1", -1, ["problem"]),
        (AUTHORITY, "other.example.com", 90, ["ok", "problem"]),
        (trustme.CA(), "127.0.0.1", 90, ["ok", "warning"]),
    ],
)
def test_the_served_certificate_must_be_current_trusted_and_for_that_name(monkeypatch, issuer, name, days, statuses):
    certificate = issuer.issue_cert(name, not_after=datetime.now(UTC) + timedelta(days=days))
    with AUTHORITY.cert_pem.tempfile() as trusted, Receiver(certificate=certificate) as server:
        monkeypatch.setenv("SSL_CERT_FILE", trusted)
        assert [result.status for result in asyncio.run(judge_served_certificate(URL(server.url)))] == statuses
