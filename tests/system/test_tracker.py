"""Escalation, proof of notice, and what dashboards read."""

import json
from datetime import datetime
from io import BytesIO

from pypdf import PdfReader

from peakcall_cli.client import wait_until
from tests.support.load import csv
from tests.support.oadr2 import RawVen
from tests.support.receiver import held_receiver
from tests.support.stacks import query
from tests.support.world import AUTO, PICLO, TERM, codes, refusal


def test_silence_climbs_the_ladder_and_an_answer_stops_it(world):
    silent, willing = world.legacy_enroll("a"), world.legacy_enroll("b")
    world.set_contacts(silent, {"phone": world.phone(0)}, {"phone": world.phone(1)})
    world.set_contacts(willing, {"phone": world.phone(2)})
    event = world.call()
    world.as_participant(willing).post(f"/events/{event}/acknowledgements", {"answer": "accepted"})
    world.mail(f"alternate@{silent}.example.com")

    world.api.advance_to(world.at("9:30", day=-1))
    world.mail(world.phone(0))
    assert world.standing(event, silent)["escalated_to"] == "another_channel"
    assert world.phone(1) not in {each["address"] for each in world.notices(event)}
    world.api.advance_to(world.at("9:50", day=-1))
    world.mail(world.phone(1))
    assert "No answer yet" in world.mail(f"alternate@{silent}.example.com", 2)[1]["subject"]
    world.api.advance_to(world.at("10:05", day=-1))
    assert world.phone(0) in world.alert("No answer", silent)["body"]

    steps = [each["step"] for each in world.api.get(f"/events/{event}/proofs/{silent}")["escalations"]]
    assert steps == ["another_channel", "alternate", "operator"]
    assert world.standing(event, willing)["escalated_to"] is None
    assert world.phone(2) not in {each["address"] for each in world.notices(event)}


def test_piclos_start_and_stop_are_acknowledged(world):
    own, by_phone = world.legacy_enroll("a", PICLO), world.legacy_enroll("b", PICLO)
    world.set_contacts(by_phone, {"phone": world.phone(), "channels": ["voice"]})
    api, event = world.as_participant(own), world.call(program=PICLO)
    path = f"/events/{event}/acknowledgements"
    api.post(path, {"answer": "accepted"})
    assert refusal(api.post, path, {"answer": "started"}).code == "too_early"

    def milestones():
        return [world.standing(event, own)[each]["state"] for each in ("start", "stop")]

    world.reply(world.mail(world.phone())[0], "1")
    world.mail(to := f"primary@{own}.example.com")
    world.api.advance_to(world.at("14:00"))
    assert "Started:" in world.mail(to, 2)[1]["subject"]
    assert milestones() == ["pending", "not_due"]
    assert world.web.post(world.link(own), data={"answer": "started", "revision": 1}).is_success
    assert "started" in world.reply(world.mail(world.phone(), 2)[1], "1")
    world.api.advance_to(world.at("18:31"))
    world.alert("Stop not acknowledged", own)
    assert milestones() == ["acknowledged", "overdue"]
    assert api.post(path, {"answer": "stopped"})["stop"]["channel"] == "api"
    assert world.states(event) == {own: "accepted", by_phone: "accepted"}


def test_an_extension_is_to_be_answered_before_it_begins(world):
    own = world.legacy_enroll("a", PICLO)
    event = world.call(program=PICLO, end="16:00")
    world.api.advance_to(world.at("14:30"))
    world.api.post(f"/events/{event}/extend", {"end": world.at("17:00")})
    assert datetime.fromisoformat(world.standing(event, own)["answer_by"]) == world.at("16:00")


def test_proof_goes_by_delivery_and_a_late_notice_is_on_the_statement(world):
    told, late, never = (world.legacy_enroll(name, AUTO, title="Søren <b>") for name in "abc")
    world.set_contacts(late, None), world.set_contacts(never, None)
    ven, event = RawVen(world, world.ven(late)), world.call(program=AUTO)

    def proof(participant):
        return world.api.get(f"/events/{event}/proofs/{participant}")

    wait_until("the e-mail", lambda: proof(told)["first_delivery"])
    assert [proof(each)["verdict"] for each in (told, late)] == ["met", "pending"]
    world.api.advance_to(world.at("13:55"))
    ven.poll(), ven.answer(event, 0, "optIn")
    found = {each["participant"]: each for each in world.api.items(f"/events/{event}/proofs")}
    assert [(found[each]["verdict"], found[each]["rule_met"]) for each in (told, late, never)] == [
        ("met", True),
        ("late", False),
        ("not_delivered", False),
    ]
    assert found[late]["deadline"] == world.at("13:50").isoformat()
    assert (found[late]["first_delivery"]["channel"], found[late]["first_answer"]["answer"]) == ("openadr", "accepted")

    api = world.as_participant(told)
    pages = PdfReader(BytesIO(api.http.get(f"/events/{event}/proofs?format=pdf").content)).pages
    text = " ".join(page.extract_text() for page in pages)
    assert all(each in text for each in ("Søren <b>", f"primary@{told}.example.com", "13:50:00 EDT"))
    assert late not in text
    assert refusal(api.get, f"/events/{event}/proofs/{late}").status == 404

    world.api.upload("load.csv", csv(*(world.readings(each, 100) for each in (told, late))))
    world.api.advance_to(world.at("18:00"))
    assert wait_until("the flag", lambda: "late_notice" in codes(world.statement(late)["warnings"]))
    assert "late_notice" not in codes(world.statement(told)["warnings"])


def test_a_jump_of_the_clock_does_not_flag_a_notice_that_is_on_its_way(world):
    def is_flagged(enrollment):
        return "late_notice" in codes(world.statement(enrollment)["warnings"])

    slow, late, never = (world.legacy_enroll(name, AUTO) for name in "abc")
    receiver = held_receiver(world)
    world.set_contacts(slow, {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []})
    world.set_contacts(late, None), world.set_contacts(never, None)
    event = world.call(program=AUTO)
    world.api.advance_to(world.at("13:55"))
    world.api.post(f"/events/{event}/acknowledgements", {"participant": late, "answer": "accepted"})
    world.api.advance_to(world.at("18:00"))
    wait_until("the first judgment", lambda: is_flagged(late))
    flagged_on_its_way = is_flagged(slow)
    receiver.release.set()
    assert not flagged_on_its_way

    wait_until("the delivery", lambda: world.api.get(f"/events/{event}/proofs/{slow}")["verdict"] == "met")
    older = "UPDATE acknowledgement.activity SET noted_at = noted_at - interval '1 minute' WHERE event_id = $1"
    query(world.stack, older, event)
    wait_until("the notice that never came", lambda: is_flagged(never))
    assert not is_flagged(slow)


def test_a_communication_test_tries_every_address_and_reports_who_cannot_be_reached(world):
    fine, lost = world.legacy_enroll("a"), world.legacy_enroll("b")
    world.set_contacts(fine, {"phone": world.phone(), "fallback_channels": ["sms"]})
    world.set_contacts(lost, {"phone": "+15005550001", "channels": ["sms"], "fallback_channels": ["voice"]})
    ven = world.ven(lost)["ven_id"]
    event = world.call(program=TERM, start="9:30", end="9:45", day=-1, kind="communication_test")
    world.reply(world.mail(world.phone())[0], "yes")
    wait_until("every attempt", lambda: all(each["status"] != "waiting" for each in world.notices(event)))
    world.api.advance_to(world.at("10:05", day=-1))

    results = {each["participant"]: each["result"] for each in world.api.items(f"/events/{event}/reachability")}
    assert results == {fine: "answered", lost: "unreachable"}
    [report] = world.api.items(f"/events/{event}/reachability", reached=False)
    assert [(each["address"], each["outcome"]) for each in report["addresses"]] == [
        (ven, "not_fetched"),
        ("+15005550001", "failed"),
        ("+15005550001", "failed"),
    ]


def follow(api, event, until, **headers):
    """The stream's entries, up to the first that `until` accepts."""
    headers, entries = {"Accept": "text/event-stream", **headers}, [{}]
    with api.http.stream("GET", "/activity", params={"event": event}, headers=headers) as stream:
        for line in stream.iter_lines():
            name, _, value = line.partition(": ")
            if name:
                entries[-1][name] = json.loads(value) if name == "data" else value
            elif entries[-1] and until(entries[-1]):
                return entries
            elif entries[-1]:
                entries.append({})
    raise AssertionError("the stream ended")


def test_the_stream_resumes_where_it_was_left_and_totals_kw_by_state(world):
    big, small = world.legacy_enroll("a", committed_kw=300), world.legacy_enroll("b", committed_kw=50)
    event, path = world.call(), f"/events/{world.id('e')}/acknowledgements"
    [ready] = follow(world.api, event, bool)
    world.api.post(path, {"participant": big, "answer": "accepted"})
    world.api.post(path, {"participant": small, "answer": "declined"})

    def answers(entries):
        return [each["data"]["data"]["participant"] for each in entries if each["event"] == "answer"]

    first = follow(world.api, event, lambda each: each["event"] == "answer", **{"Last-Event-ID": ready["id"]})
    rest = follow(world.api, event, lambda each: each["event"] == "totals", **{"Last-Event-ID": first[-1]["id"]})
    assert (answers(first), answers(rest)) == ([big], [small])
    totals = world.api.get(f"/events/{event}/totals")
    assert rest[-1]["data"] == totals
    kw = {state: each["committed_kw"] for state, each in totals["states"].items()}
    assert kw == {"pending": 0, "accepted": 300, "declined": 50, "overdue": 0}

    own = list(world.as_participant(small).items("/activity", event=event))
    assert {each["data"]["participant"] for each in own} == {small}
    assert refusal(world.api.get, "/activity", after=10**12).code == "place_lost"
