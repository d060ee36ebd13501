import pytest

from tests.support.clients.oadr2 import RawVen
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification", "vtn")


def test_registration_is_kept_and_bad_xml_is_refused(world):
    own = world.enroll("a").participant
    ven, api = RawVen(world, world.ven(own)), world.as_participant(own)
    [first], [again] = (ven.send("EiRegisterParty", "oadrCreatePartyRegistration").all("registrationID") for _ in "12")
    [seen] = api.items("/vens")
    assert (again, seen["registered"]) == (first, True)
    assert seen["deviation"].startswith("oadrCreatePartyRegistration")
    for registration, code in (("wrong", 452), (first, 200)):
        inner = f"<registrationID>{registration}</registrationID>"
        assert ven.send("EiRegisterParty", "oadrCancelPartyRegistration", inner).code == code
    assert not next(api.items("/vens"))["registered"]

    with_entity = '<!DOCTYPE oadrPoll [<!ENTITY e "x">]><oadrPoll><venID>&e;</venID></oadrPoll>'
    for body in ("", "<oadrPoll", with_entity, "<a>" * 5000 + "</a>" * 5000):
        assert ven.post("OadrPoll", body).code == 454
    assert ven.send("OadrPoll", "oadrDance").code == 453
    assert ven.poll().code == 463
    assert ven.send("EiRegisterParty", "oadrCreatePartyRegistration").all("registrationID") != [first]
    assert ven.poll().code == 200


def test_an_operator_has_it_register_again_or_cancels_it_and_reads_its_messages(world):
    own = world.enroll("a").participant
    ven = RawVen(world, world.ven(own))
    assert refusal(world.api.post, f"/vens/{ven.id}/reregister").code == "not_registered"
    assert ven.register("<oadrHttpPullModel>false</oadrHttpPullModel>").code == 451
    assert ven.register("<oadrProfileName>2.0a</oadrProfileName>").code == 459
    [registration], event = ven.register().all("registrationID"), world.call()
    assert ven.answer(ven.poll().events[0][0], 0, "optIn").code == 200

    world.api.post(f"/vens/{ven.id}/reregister")
    assert [ven.poll().name, ven.poll().name] == ["oadrRequestReregistration", "oadrResponse"]
    assert ven.register(f"<registrationID>{registration}</registrationID>").all("registrationID") == [registration]
    assert ven.poll().name == "oadrResponse"
    ven.register()
    assert ven.poll().events == [(event, 0, "far")], "one that has lost its memory gets its events again"

    world.api.post(f"/vens/{ven.id}/cancel-registration")
    assert ven.poll().name == "oadrCancelPartyRegistration"
    assert ven.send("EiRegisterParty", "oadrCanceledPartyRegistration").code == 200
    assert ven.poll().code == 463
    newest, before, *_ = world.api.items(f"/vens/{ven.id}/messages")
    assert (newest["name"], before["name"]) == ("oadrPoll", "oadrCanceledPartyRegistration")
    assert "Register again" in newest["reply"]
    assert refusal(world.as_participant(world.enroll("b").participant).get, f"/vens/{ven.id}/messages").status == 404
