"""What counts as telling a participant. No participant here has a contact, so each test supplies the deliveries."""

from datetime import UTC
from io import BytesIO

import pytest
from pypdf import PdfReader

from peakcall_contracts.v1.acknowledgements_pb2 import NoticesJudged
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, PICLO, TERM, refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


class Scene:
    """One participant and one event, from 2 to 6 PM on the Tuesday."""

    def __init__(self, world, bus, program=AUTO, **call):
        self.world, self.bus, self.ids = world, bus, world.enroll("a", program)
        self.participant = self.ids.participant
        world.set_contacts(self.participant, None)
        self.event = world.call(program=program, **call)
        self.path = f"/events/{self.event}"

    def change(self, change, **times):
        self.world.api.post(f"{self.path}/{change}", {name: self.world.at(*at) for name, at in times.items()})

    def attempt(self, revision, outcome="delivered", at=("9:00", -1), channel="email", **more):
        about = {"event_id": self.event, "revision": revision, "participant": self.participant}
        attempt = DeliveryAttempted(
            **about, channel=channel, address="x", outcome=outcome, at=self.world.at(*at), **more
        )
        self.bus.send(attempt, self.event)

    def phone(self, answer, **more):
        body = {"participant": self.participant, "answer": answer, **more}
        return self.world.api.post(f"{self.path}/acknowledgements", body)

    def proof(self):
        return self.world.api.get(f"{self.path}/proofs/{self.participant}")

    def pdf(self):
        content = self.world.api.http.get(f"{self.path}/proofs?format=pdf").content
        return " ".join(" ".join(page.extract_text() for page in PdfReader(BytesIO(content)).pages).split())

    def reach(self):
        [report] = self.world.api.items(f"{self.path}/reachability")
        is_listed_as_reached = bool(list(self.world.api.items(f"{self.path}/reachability", reached=True)))
        assert is_listed_as_reached == (report["result"] in ("answered", "delivered"))
        return report["result"]

    def may_still_shed(self):
        """The list, its filter, the totals, the proof and the list of events must all agree."""
        api, path = self.world.api, f"{self.path}/acknowledgements"
        views = {
            self.world.standing(self.event, self.participant)["may_still_shed"],
            bool(list(api.items(path, may_still_shed=True))),
            not list(api.items(path, may_still_shed=False)),
            api.get(f"{self.path}/totals")["may_still_shed"] == {"participants": 1, "committed_kw": 100},
            self.proof()["may_still_shed"],
            [each["event_id"] for each in api.items("/may-still-shed")] == [self.event],
        }
        [agreed] = views
        return agreed


def test_a_participant_whose_cancellation_fails_may_still_shed_until_it_is_phoned(world, bus):
    scene = Scene(world, bus)
    scene.attempt(1)
    scene.phone("accepted")
    scene.change("cancel")
    scene.attempt(2, "failed")
    standing = world.standing(scene.event, scene.participant)
    assert (standing["delivered_at"], standing["delivered_by"], standing["news"]["state"]) == (None, [], "not_told")
    assert (scene.may_still_shed(), scene.reach()) == (True, "unreachable")
    assert all(
        each in scene.pdf() for each in ("has not been told. It may still shed", "Cancellation by email: failed")
    )

    assert refusal(scene.phone, "received", revision=1).code == "stale_revision"
    told = scene.phone("received")
    assert (told["state"], told["news"]["told_by"], told["cancellation_received"]) == ("accepted", ["operator"], True)
    assert not scene.may_still_shed()
    own = world.as_participant(scene.participant)
    assert refusal(own.post, f"{scene.path}/acknowledgements", {"answer": "not_received"}).status == 422
    assert scene.phone("not_received")["cancellation_received"] is False
    assert (scene.may_still_shed(), scene.proof()["answers"][-1]["answer"]) == (True, "retracted")
    world.api.advance_to(world.at("18:00"))
    assert not scene.may_still_shed()


@pytest.mark.parametrize(
    ("change", "times", "until"),
    [
        ("end", {"end": ["16:00"]}, "18:00"),
        ("move", {"start": ["15:00"]}, "15:00"),
        ("move", {"start": ["8:00"]}, "18:00"),
        ("move", {"start": ["14:00", 1]}, "18:00"),
        ("move", {"start": ["13:00"], "end": ["19:00"]}, None),
        ("extend", {"end": ["19:00"]}, None),
    ],
)
@pytest.mark.slow
def test_a_participant_may_still_shed_for_the_hours_that_a_change_took_away(world, bus, change, times, until):
    scene = Scene(world, bus)
    scene.attempt(1)
    scene.change(change, **times)
    assert (scene.may_still_shed(), scene.proof()["news"]["state"]) == (bool(until), "not_told")
    assert [each["until"] for each in world.api.items("/may-still-shed")] == (
        [world.at(until).astimezone(UTC).isoformat().replace("+00:00", "Z")] if until else []
    )
    scene.attempt(2)
    assert (scene.may_still_shed(), scene.proof()["news"]["state"]) == (False, "told")


def test_only_someone_who_may_have_had_the_advisory_needs_to_hear_of_its_lapse(world, bus):
    scene = Scene(world, bus, TERM)
    scene.attempt(1, "failed")
    world.api.advance_to(world.at("12:01"))
    world.await_states(scene.event, {scene.participant: "closed"})
    assert (scene.may_still_shed(), scene.reach()) == (False, "closed")
    scene.attempt(1, "unknown")
    assert (scene.may_still_shed(), scene.reach()) == (True, "waiting")
    scene.attempt(2, "unknown", ["12:01"])
    assert (scene.may_still_shed(), scene.reach()) == (True, "unknown")


def test_the_notice_of_the_old_times_counts_only_for_a_later_start_on_the_same_day(world, bus):
    scene = Scene(world, bus)
    scene.attempt(1)
    scene.change("move", start=["15:00"])
    assert scene.proof()["verdict"] == "met"
    scene.change("move", start=["15:00", 1])
    scene.attempt(2, purpose="reminder")
    assert scene.proof()["verdict"] == "pending"
    scene.attempt(3, purpose="reminder")
    assert (scene.proof()["verdict"], scene.proof()["attempts"][-1]["about"]) == ("met", "Reminder: move")
    scene.change("move", start=["14:00", 1])
    world.api.advance_to(world.at("13:51", 1))
    assert scene.proof()["verdict"] == "not_delivered"


@pytest.mark.slow
def test_a_widening_needs_notice_only_to_those_whose_enrollments_it_adds(world, bus):
    other = world.enroll("b", AUTO)
    scene = Scene(world, bus, enrollments=[world.ids("a").enrollment])
    scene.attempt(1)
    world.api.post(f"{scene.path}/enrollments", {"enrollments": [other.enrollment]})
    assert (scene.proof()["verdict"], scene.proof()["news"]["state"]) == ("met", "told")
    assert world.api.get(f"{scene.path}/proofs/{other.participant}")["rules"][0]["from_revision"] == 2

    site = world.api.post("/sites", {"participant": scene.participant, "name": "Annex"})["id"]
    terms = {"program": AUTO, "period": world.period, "committed_kw": 50, "rate": 1}
    terms |= {"participant": scene.participant, "sites": [{"id": site, "pledged_kw": 50}]}
    world.api.post(f"{scene.path}/enrollments", {"enrollments": [world.api.post("/enrollments", terms)["id"]]})
    assert (scene.proof()["verdict"], scene.proof()["news"]["state"]) == ("pending", "not_told")
    assert scene.participant not in {
        e["participant"] for e in world.api.items(f"{scene.path}/reachability", reached=True)
    }


def test_word_of_a_start_an_early_end_or_a_cancellation_is_no_notice_of_the_event(world, bus):
    scene = Scene(world, bus, PICLO)
    scene.change("end", end=["17:00"])
    scene.attempt(2)
    world.api.advance_to(world.at("14:00"))
    scene.attempt(2, at=["14:00"], channel="webhook", purpose="start")
    scene.change("cancel")
    scene.attempt(3, at=["14:00"], channel="webhook")
    assert [(rule["verdict"], rule["told_at"]) for rule in scene.proof()["rules"]] == [("not_delivered", None)]


def test_an_answer_shows_only_the_revision_that_its_sender_has_read(world, bus):
    scene = Scene(world, bus)
    own, path = world.as_participant(scene.participant), f"{scene.path}/acknowledgements"
    scene.change("move", start=["13:00"])
    reply = {"event_id": scene.event, "revision": 2, "participant": scene.participant, "answer": "accepted"}
    bus.send(AnswerReceived(**reply, channel="sms", address="+1", at=world.at("9:00", -1)), scene.event)
    assert own.post(path, {"answer": "accepted"})["state"] == "accepted"
    assert (scene.proof()["verdict"], scene.may_still_shed()) == ("pending", True)
    own.post(path, {"answer": "accepted", "revision": 2})
    assert (scene.proof()["verdict"], scene.may_still_shed()) == ("met", False)


def test_an_unknown_outcome_is_neither_proof_nor_a_late_notice_until_more_is_known(world, bus):
    def flagged():
        world.api.advance_to(world.at(next(minutes)))
        world.stack.run_jobs()
        return [late.participant for late in bus.sent(NoticesJudged)[-1].late]

    scene, minutes = Scene(world, bus), iter(["14:31", "14:32", "14:33"])
    query(world.stack, "UPDATE acknowledgement.activity SET noted_at = noted_at - interval '1 minute'")
    assert flagged() == [scene.participant]
    scene.attempt(1, "unknown", ["14:20"])
    scene.attempt(1, "failed", ["14:21"])
    proof = scene.proof()
    assert (proof["verdict"], proof["rule_met"], proof["news"]["state"]) == ("unknown", None, "unknown")
    assert (scene.reach(), flagged()) == ("unknown", [])
    assert "It is not known whether the notice rule was met" in scene.pdf()
    scene.attempt(1, at=["14:30"])
    assert (scene.proof()["verdict"], scene.reach(), flagged()) == ("late", "delivered", [scene.participant])
