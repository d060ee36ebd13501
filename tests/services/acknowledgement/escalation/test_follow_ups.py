import pytest

from peakcall_cli.client import wait_until
from tests.support.scenes.world import PICLO, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


def test_silence_climbs_the_ladder_and_an_answer_stops_it(world):
    silent, willing = world.enroll("a").participant, world.enroll("b").participant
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
    own, by_phone = world.enroll("a", PICLO).participant, world.enroll("b", PICLO).participant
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


def test_the_proof_lists_no_step_to_a_channel_or_an_alternate_that_does_not_exist(world):
    participant = world.enroll("a").participant
    world.set_contacts(participant, {})
    event = world.call()
    world.api.advance_to(world.at("10:05", day=-1))
    world.alert("No answer", participant)
    escalations = wait_until("the step", lambda: world.api.get(f"/events/{event}/proofs/{participant}")["escalations"])
    assert [each["step"] for each in escalations] == ["operator"]
