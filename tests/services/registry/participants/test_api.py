import pytest

from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from tests.support.scenes.applying import RGE_FORMS
from tests.support.scenes.world import TERM, refusal

pytestmark = [pytest.mark.services(), pytest.mark.one_process]


def test_each_change_is_published_as_a_new_version_with_its_channels_spelled_out(world, bus):
    participant = world.enroll("a").participant
    world.set_contacts(participant, {"phone": world.phone(), "channels": ["sms", "sms"]})
    first, second = bus.sent(ParticipantRecorded, key=participant)
    assert (first.version, first.contacts[0].channels, first.contacts[0].fallback_channels) == (1, ["email"], [])
    [contact] = second.contacts
    assert (second.version, contact.channels, contact.fallback_channels) == (2, ["sms"], ["email", "voice"])


def test_a_qualification_is_decided_once_and_can_be_submitted_again_once_rejected(world):
    own = world.as_participant(world.enroll("a").participant)
    body = {"program": TERM, "paid_by": "check", "forms": RGE_FORMS}
    path = f"/qualifications/{own.post('/qualifications', body)['id']}"
    assert refusal(own.post, "/qualifications", body).code == "already_submitted"
    rejected = world.api.post(f"{path}/reject", {"reason": "Unsigned."})
    assert (rejected["reason"], rejected["decided_by"], rejected["forms"]) == ("Unsigned.", "admin", RGE_FORMS)
    assert world.api.post(f"{path}/reject", {"reason": "Again."}) == rejected
    assert refusal(world.api.post, f"{path}/approve").code == "already_decided"
    own.post("/qualifications", body)
    assert [each["status"] for each in own.items("/qualifications", sort="status")] == ["rejected", "submitted"]
