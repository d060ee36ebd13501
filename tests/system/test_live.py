"""Outside a sandbox: the real clock, a real SMTP server that is not peakcall's, and a stand-in for Twilio."""

import time
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from lxml import etree

from peakcall_cli.client import wait_until
from tests.support.running.receiver import Receiver
from tests.support.running.relay import Relay
from tests.support.running.stacks import new_stack
from tests.support.running.twilio import SERVICE, Twilio
from tests.support.scenes.world import TERM, codes, refusal

AUTHORITY = trustme.CA()


@pytest.fixture(scope="module")
def twilio():
    with Twilio() as server:
        yield server


@pytest.fixture(scope="module")
def relay():
    with Relay() as server:
        yield server


@pytest.fixture(scope="module")
def live(tmp_path_factory, twilio, relay):
    settings = {"SMTP_PORT": relay.port, "MAIL_FROM": "DR <dr@example.com>", **twilio.settings}
    settings["TWILIO_MESSAGING_SERVICE_SID"] = SERVICE
    with pytest.MonkeyPatch.context() as patch, AUTHORITY.cert_pem.tempfile() as trusted:
        patch.setenv("SSL_CERT_FILE", trusted)
        with new_stack(tmp_path_factory.mktemp("live"), [], **settings) as stack, stack.client() as api:
            yield api, relay


def enrollment(api, name, *contacts):
    """Register a participant and its site, and return the body of an enrollment for them."""
    participant, site = f"{name}-participant", f"{name}-site"
    usual = {"name": "Desk", "role": "primary", "email": "desk@example.com"}
    api.post("/participants", {"id": participant, "name": "A", "contacts": [usual | each for each in contacts]})
    api.post("/sites", {"id": site, "participant": participant, "name": "A"})
    year = datetime.now(UTC).year + 1
    terms = {"period": {"start": f"{year}-05-01", "end": f"{year}-09-30"}, "committed_kw": 50, "rate": 1}
    return {"id": f"{name}-enrollment", "participant": participant, "program": TERM, "sites": [{"id": site}], **terms}


def ping(api, enrollment):
    """Make the enrollment, and call a communication test whose id is the name that `enrollment` was given."""
    api.post("/enrollments", {**enrollment, "paperwork": ["aggregator_approval", "program_agreement"]})
    event, now = enrollment["id"].removesuffix("-enrollment"), datetime.now(UTC)
    times = {"start": now, "end": now + timedelta(minutes=5)}
    api.post(
        "/events",
        {"id": event, "program": TERM, "kind": "communication_test", "enrollments": [enrollment["id"]], **times},
    )


def outcomes(api, name):
    return [each["outcome"] for each in api.get(f"/events/{name}/proofs/{name}-participant")["attempts"]]


def test_there_is_no_sandbox_route(live):
    api, _ = live
    assert refusal(api.send, "PUT", "/sandbox/clock", json={"now": "2099-01-01T00:00:00Z"}).status == 404
    assert refusal(api.get, "/sandbox/messages").status == 404


def test_mail_waits_out_an_outage_and_a_bad_address_stops_no_other(live):
    api, relay = live
    relay.go_away()
    contacts = [
        {"name": "Gone", "role": "primary", "email": "gone@example.com"},
        {"name": 'Zoë "Z", <x@example.com>', "role": "alternate", "email": "zoe@example.com"},
    ]
    body = enrollment(api, "ping", *contacts)
    assert set(codes(refusal(api.post, "/enrollments", body).problem["violations"])) == {"paperwork_missing"}
    ping(api, body)

    def notices():
        return {each["address"]: each for each in api.items("/events/ping/notices")}

    assert "mail server cannot be used" in wait_until("an attempt", lambda: notices()["zoe@example.com"]["detail"])
    relay.come_back()
    wait_until("the retries", lambda: all(each["status"] != "waiting" for each in notices().values()))

    assert (notices()["gone@example.com"]["status"], notices()["gone@example.com"]["detail"]) == (
        "failed",
        "550 No such user",
    )
    [(to, message)] = [(mail.to, mail.message) for mail in relay.mail_to("zoe@example.com")]
    assert (to, message["Subject"]) == (["zoe@example.com"], "Please answer: Term-DLM communication test")
    assert [(each.display_name, each.addr_spec) for each in message["To"].addresses] == [(contacts[1]["name"], to[0])]
    assert f"{api.url}/answer/" in message.get_content()
    assert wait_until("the tracker", lambda: next(api.items("/events/ping/acknowledgements"))["delivered_at"])


def test_a_text_waits_out_twilios_limit_and_only_signed_callbacks_count(live, twilio):
    (api, _), phone = live, "+15855550101"
    twilio.refusals[phone] = [(429, 20429, "Too Many Requests"), (500, 20500, "Internal Server Error")]
    ping(api, enrollment(api, "text", {"phone": phone, "channels": ["sms"], "fallback_channels": []}))
    text = twilio.sent(phone, "Body")
    assert (text["MessagingServiceSid"], "From" in text) == (SERVICE, False)
    assert 3500 < int(text["ValidityPeriod"]) <= 3600
    wait_until("the attempts", lambda: outcomes(api, "text") == ["deferred", "deferred", "queued"])

    report = {"MessageSid": text["Sid"], "MessageStatus": "delivered"}
    assert twilio.call_back(text["StatusCallback"], token="guessed", **report).status_code == 403
    assert twilio.call_back(f"{api.url}/twilio/sms", token="guessed", From=phone, Body="NO").status_code == 403
    assert next(api.items("/events/text/acknowledgements"))["delivered_at"] is None
    for status in ("delivered", "sent", "delivered"):
        assert twilio.call_back(text["StatusCallback"], **report | {"MessageStatus": status}).is_success
    assert outcomes(api, "text")[3:] == ["delivered"]
    assert "accepted" in twilio.call_back(f"{api.url}/twilio/sms", From=phone, Body="yes").text
    assert next(api.items("/events/text/acknowledgements"))["state"] == "accepted"


def test_a_call_takes_a_key_and_an_unsubscribed_number_is_not_tried_again(live, twilio):
    (api, _), phone = live, "+15855550102"
    twilio.refusals[phone] = [(400, 21610, "Attempt to send to unsubscribed recipient")]
    ping(api, enrollment(api, "call", {"phone": phone, "channels": ["sms"], "fallback_channels": []}))
    assert wait_until("the attempt", lambda: outcomes(api, "call")) == ["failed"]

    ping(api, enrollment(api, "key", {"phone": phone, "channels": ["voice"], "fallback_channels": []}))
    [gather] = etree.fromstring(twilio.sent(phone, "Twiml")["Twiml"]).iter("Gather")
    assert "<Gather" in twilio.call_back(gather.get("action"), Digits="7").text
    assert "declined" in twilio.call_back(gather.get("action"), Digits="2").text
    assert next(api.items("/events/key/acknowledgements"))["last_answer"]["channel"] == "voice"
    assert [each["status"] for each in api.items("/events/call/notices")] == ["failed"]


def test_forty_stalled_addresses_and_a_slow_acknowledgement_hold_up_nobody(live):
    """The time limits are the real ones."""
    api, relay = live
    relay.stalls_for = lambda address: address.startswith("slow")
    relay.seconds_to_acknowledge = 17
    for group in range(2):
        contacts = [{"email": f"slow{group}-{number}@example.com"} for number in range(20)]
        ping(api, enrollment(api, f"slow{group}", *contacts))
    ping(api, enrollment(api, "well", {"email": "well@example.com"}))
    relay.await_mail("well@example.com")
    assert outcomes(api, "slow0") == []
    relay.seconds_to_acknowledge = 0
    wait_until("the stalls to be given up", lambda: outcomes(api, "slow1").count("deferred") >= 20)
    relay.stalls_for = lambda _: False
    assert wait_until("the acknowledgement", lambda: outcomes(api, "well")) == ["delivered"]
    wait_until("the retries", lambda: outcomes(api, "slow1").count("delivered") == 20)
    assert len(relay.mail_to("well@example.com")) == 1


def test_texts_keep_to_twilios_rate_and_a_stop_is_kept(live, twilio):
    (api, _), phones = live, [f"+1585555011{line}" for line in range(4)]
    contacts = [{"phone": phone, "channels": ["sms"], "fallback_channels": []} for phone in phones]
    ping(api, enrollment(api, "paced", *contacts))
    # Sent at once, the last would wait six seconds in Twilio's queue, where nothing can overtake it.
    assert max(twilio.sent(phone, "Body")["queued_for"] for phone in phones) < 2
    twilio.text_in(api.url, phones[0], "STOP")
    api.post("/events/paced/cancel")
    wait_until("the stop", lambda: any("replied STOP" in each["detail"] for each in api.items("/events/paced/notices")))
    assert [request.form.get("To") for request in twilio.requests].count(phones[0]) == 1


def test_a_call_that_twilio_has_queued_is_cancelled_with_its_event(live, twilio):
    (api, _), phone = live, "+15855550104"
    twilio.free_at["Calls"] = time.monotonic() + 600
    ping(api, enrollment(api, "queued", {"phone": phone, "channels": ["voice"], "fallback_channels": []}))
    call = twilio.sent(phone, "Twiml")
    api.post("/events/queued/cancel")
    wait_until("the recall", lambda: call["status"] == "canceled")
    assert wait_until("the report", lambda: "failed" in outcomes(api, "queued"))


def test_a_webhook_to_a_private_address_needs_an_admins_leave_each_time(live):
    api, _ = live
    with Receiver(certificate=AUTHORITY.issue_cert("127.0.0.1")) as receiver:
        contact = {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []}
        assert "private address" in refusal(enrollment, api, "hook", contact).problem["detail"]
        api.send("PUT", "/webhook-networks", json={"networks": ["127.0.0.1/32"]})
        plain = contact | {"webhook_url": receiver.url.replace("https", "http")}
        assert "https" in refusal(enrollment, api, "hook", plain).problem["detail"]
        allowed, too_late = enrollment(api, "hook", contact), enrollment(api, "late", contact)
        ping(api, allowed)
        assert receiver.posts()[0].json["data"]["id"] == "hook"

        api.send("PUT", "/webhook-networks", json={"networks": []})
        ping(api, too_late)
        assert wait_until("the attempt", lambda: outcomes(api, "late")) == ["failed"]
        assert len(receiver.requests) == 1
