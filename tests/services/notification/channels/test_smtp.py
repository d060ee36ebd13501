"""The mail client, against a relay that misbehaves. Its time limits are shortened, so that no test waits for long."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
import trustme
from aiosmtplib import SMTPResponse

from peakcall_notification.channels import smtp
from peakcall_notification.channels.limits import limits_of
from peakcall_notification.channels.smtp_replies import refusal_result
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.config.settings import Settings
from tests.support.running.receiver import Receiver
from tests.support.running.relay import Relay

MESSAGE = b"Subject: Dispatch\r\n\r\nReduce load.\r\n"
_NEEDED = {"database_url": "none", "kafka_bootstrap": "none", "secret": "Zq3vK8sLw0Rt5yHn2BcX7mDf9GjP4uAe6iOk1"}


@asynccontextmanager
async def client_of(relay, **settings):
    client = smtp.MailClient(Settings(**_NEEDED, smtp_port=relay.port, **settings), None)
    yield client
    await client.disconnect()


def send_each(relay, addresses, message=MESSAGE, **settings):
    """Sends a message to each address, all at once."""

    async def run():
        async with client_of(relay, **settings) as client:
            return await asyncio.gather(*(client.send([address], message) for address in addresses))

    return [result for [result] in asyncio.run(run())]


def numbered(name, count):
    return [f"{name}{number}@example.com" for number in range(count)]


@pytest.mark.parametrize(
    ("step", "reply", "outcome", "blame"),
    [
        ("MAIL", "530 5.7.0 Must issue a STARTTLS command first", "deferred", "provider"),
        ("MAIL", "550 Not from you", "deferred", "provider"),
        ("RCPT", "530 Authentication required", "deferred", "provider"),
        ("RCPT", "553 5.7.1 <dr@example.com>: Sender address rejected: not logged in", "deferred", "provider"),
        ("RCPT", "554 5.7.1 <a@example.com>: Relay access denied", "deferred", "provider"),
        ("RCPT", "550 5.7.54 SMTP; Unable to relay recipient in non-accepted domain", "deferred", "provider"),
        (
            "DATA",
            "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException",
            "deferred",
            "provider",
        ),
        ("DATA", "550 5.4.5 Daily user sending limit exceeded.", "deferred", "provider"),
        ("DATA", "554 Message rejected: Email address is not verified.", "deferred", "provider"),
        ("DATA", "554 5.2.252 SendAsDenied; not allowed to send as dr@example.com", "deferred", "provider"),
        ("DATA", "451 4.3.0 Error: queue file write error", "deferred", "provider"),
        ("DATA", "432 4.3.2 Concurrent connections limit exceeded", "deferred", "nobody"),
        ("RCPT", "450 4.2.0 Greylisted", "deferred", "address"),
        ("RCPT", "550 5.1.1 <sender@example.com>: Recipient address rejected: User unknown", "failed", "address"),
        ("DATA", "554 5.6.0 Message content rejected", "failed", "address"),
    ],
)
def test_only_a_refusal_of_the_address_or_the_content_is_final(step, reply, outcome, blame):
    result = refusal_result(step, SMTPResponse(int(reply[:3]), reply[4:]))
    assert (result.outcome, result.blame, result.detail) == (outcome, blame, reply)


def test_lines_that_begin_with_a_dot_arrive_as_they_were(relay):
    message = b"Subject: Dots\r\n\r\n.\r\n..two\r\nlast\r\n"
    send_each(relay, ["a@example.com"], message)
    assert [mail.raw for mail in relay.kept] == [message]


def test_healthy_addresses_finish_while_forty_that_were_ahead_are_still_stalled(relay):
    relay.stalls_for = lambda address: address.startswith("slow")

    async def run():
        async with client_of(relay) as client:
            addresses = numbered("slow", 40) + numbered("well", 20)
            sends = [asyncio.create_task(client.send([address], MESSAGE)) for address in addresses]
            healthy = await asyncio.gather(*sends[40:])
            assert not any(send.done() for send in sends[:40])
            await end_tasks(sends)
            return healthy

    assert [result.outcome for [result] in asyncio.run(run())] == ["delivered"] * 20


@pytest.mark.slow
def test_more_stalls_than_connections_leave_some_for_a_less_urgent_event(relay):
    relay.stalls_for = lambda address: address.startswith("slow")

    async def run():
        async with client_of(relay) as client:
            stalled = [asyncio.create_task(client.send([to], MESSAGE, rank=1)) for to in numbered("slow", 150)]
            healthy = await asyncio.create_task(client.send(["well@example.com"], MESSAGE, rank=2))
            assert not any(send.done() for send in stalled)
            await end_tasks(stalled)
            return healthy

    assert [result.outcome for result in asyncio.run(run())] == ["delivered"]


def test_one_stalled_home_does_not_keep_the_message_from_the_others(relay, monkeypatch):
    monkeypatch.setattr(smtp, "STEP_SECONDS", 0.5)
    relay.stalls_for = lambda address: address.startswith("slow")
    homes = ["a@example.com", "gone@example.com", "slow@example.com", "b@example.com"]

    async def run():
        async with client_of(relay) as client:
            return await client.send(homes, MESSAGE)

    assert [each.outcome for each in asyncio.run(run())] == ["delivered", "failed", "deferred", "delivered"]
    assert [mail.to for mail in relay.kept] == [["a@example.com", "b@example.com"]]


def test_the_last_reply_may_take_longer_than_a_step_and_its_absence_is_unknown(relay, monkeypatch):
    monkeypatch.setattr(smtp, "STEP_SECONDS", 0.5)
    relay.seconds_to_acknowledge = 0.8
    assert send_each(relay, ["a@example.com"])[0].outcome == "delivered"
    monkeypatch.setattr(smtp, "FINAL_REPLY_SECONDS", 0.1)
    assert send_each(relay, ["a@example.com"])[0].outcome == "unknown"
    relay.hangs_up_after_keeping = True
    assert "hung up" in send_each(relay, ["a@example.com"])[0].detail


def test_a_server_that_turns_away_further_connections_loses_no_message(relay):
    relay.greets_at_most, relay.seconds_to_acknowledge = 2, 0.02
    results = send_each(relay, numbered("a", 30))
    assert [each.outcome for each in results] == ["delivered"] * 30
    assert len(relay.kept) == 30


def test_a_connection_that_the_server_dropped_while_idle_is_no_failure(relay):
    async def run():
        async with client_of(relay) as client:
            await client.send(["a@example.com"], MESSAGE)
            relay.go_away()
            relay.come_back()
            return await client.send(["b@example.com"], MESSAGE)

    assert [each.outcome for each in asyncio.run(run())] == ["delivered"]


def test_microsoft_365_gets_its_limits_without_a_setting():
    limits = limits_of(Settings(**_NEEDED, smtp_host="SMTP.Office365.com"), "email")
    assert (limits.connections, limits.is_capped, limits.units_per_minute) == (3, True, 30)
    assert limits_of(Settings(**_NEEDED, smtp_host="mail.example.com"), "email").units_per_minute is None


def test_xoauth2_shares_one_token_and_fetches_another_when_it_is_refused(monkeypatch):
    authority, tokens = trustme.CA(), ["second", "first"]

    def issue(request):
        if request.form["client_secret"] != "right":
            return 401, json.dumps({"error": "invalid_client", "error_description": "Invalid client secret."})
        return 200, json.dumps({"access_token": tokens.pop(), "token_type": "Bearer", "expires_in": 3599})

    with (
        authority.cert_pem.tempfile() as trusted,
        Receiver(issue) as issuer,
        Relay(certificate=authority.issue_cert("127.0.0.1"), access_token="first") as relay,
    ):
        monkeypatch.setenv("SSL_CERT_FILE", trusted)
        monkeypatch.setattr(smtp, "_DOWN_SECONDS", 0)
        oauth = {"smtp_username": "dr@example.com", "smtp_oauth_token_url": issuer.url, "smtp_oauth_client_id": "app"}

        async def run():
            async with client_of(relay, **oauth, smtp_oauth_client_secret="right") as client:
                together = await asyncio.gather(*(client.send([to], MESSAGE) for to in numbered("a", 3)))
                await client.disconnect()
                relay.access_token = "second"
                return [*together, *[await client.send(["b@example.com"], MESSAGE) for _ in range(2)]]

        assert [result.outcome for [result] in asyncio.run(run())] == ["delivered"] * 3 + ["deferred", "delivered"]
        assert [request.form["grant_type"] for request in issuer.requests] == ["client_credentials"] * 2
        [refused] = send_each(relay, ["c@example.com"], **oauth, smtp_oauth_client_secret="wrong")
        assert (refused.blame, "Invalid client secret" in refused.detail) == ("provider", True)
