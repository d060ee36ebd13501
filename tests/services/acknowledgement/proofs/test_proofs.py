from io import BytesIO

import pytest
from pypdf import PdfReader

from peakcall_cli.client import wait_until
from tests.support.clients.oadr2 import RawVen
from tests.support.inputs.load import csv
from tests.support.running.receiver import held_receiver
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement", "ingest", "settlement")


def test_proof_goes_by_delivery_and_a_late_notice_is_on_the_statement(world):
    enrolled = [world.enroll(name, AUTO, title="Søren <b>") for name in "abc"]
    told, late, never = (each.participant for each in enrolled)
    world.set_contacts(late, None)
    world.set_contacts(never, None)
    ven, event = RawVen(world, world.ven(late)), world.call(program=AUTO)

    def proof(participant):
        return world.api.get(f"/events/{event}/proofs/{participant}")

    wait_until("the e-mail", lambda: proof(told)["first_delivery"])
    assert [proof(each)["verdict"] for each in (told, late)] == ["met", "pending"]
    world.api.advance_to(world.at("13:55"))
    ven.poll()
    ven.answer(event, 0, "optIn")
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

    told_ids, late_ids, _ = enrolled
    world.api.upload("load.csv", csv(*(world.readings(each.site, 100) for each in (told_ids, late_ids))))
    world.api.advance_to(world.at("18:00"))
    assert wait_until("the flag", lambda: "late_notice" in codes(world.statement(late_ids.enrollment)["warnings"]))
    assert "late_notice" not in codes(world.statement(told_ids.enrollment)["warnings"])


def test_a_jump_of_the_clock_does_not_flag_a_notice_that_is_on_its_way(world):
    def is_flagged(enrollment):
        return "late_notice" in codes(world.statement(enrollment)["warnings"])

    slow, late, never = (world.enroll(name, AUTO) for name in "abc")
    receiver = held_receiver(world)
    world.set_contacts(
        slow.participant, {"webhook_url": receiver.url, "channels": ["webhook"], "fallback_channels": []}
    )
    world.set_contacts(late.participant, None)
    world.set_contacts(never.participant, None)
    event = world.call(program=AUTO)
    world.api.advance_to(world.at("13:55"))
    world.api.post(f"/events/{event}/acknowledgements", {"participant": late.participant, "answer": "accepted"})
    world.api.advance_to(world.at("18:00"))
    wait_until("the first judgment", lambda: is_flagged(late.enrollment))
    flagged_on_its_way = is_flagged(slow.enrollment)
    receiver.release.set()
    assert not flagged_on_its_way

    wait_until("the delivery", lambda: world.api.get(f"/events/{event}/proofs/{slow.participant}")["verdict"] == "met")
    older = "UPDATE acknowledgement.activity SET noted_at = noted_at - interval '1 minute' WHERE event_id = $1"
    query(world.stack, older, event)
    wait_until("the notice that never.participant came", lambda: is_flagged(never.enrollment))
    assert not is_flagged(slow.enrollment)
