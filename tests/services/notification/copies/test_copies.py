"""The copies of other services' records do not depend on the order of their messages."""

import pytest

from peakcall_contracts.topics import FROM_REGISTRY, REGISTRY, VENS
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded, SiteRecorded
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification")


def record_all(world, bus, version, *, email, feeder, committed_kw):
    contacts = [{"name": "Pat", "role": "primary", "email": email}]
    bus.send(ParticipantRecorded(id="acme", version=version, name="Acme", contacts=contacts), "acme")
    bus.send(SiteRecorded(id="plant", version=version, participant="acme", name="Plant", feeder=feeder), "plant")
    enrollment = EnrollmentRecorded(
        id="summer",
        version=version,
        participant="acme",
        program=AUTO,
        period=world.period,
        committed_kw=committed_kw,
        technology="curtailment",
        sites=[{"id": "plant", "pledged_kw": committed_kw, "missing_data_fault": "participant"}],
    )
    bus.send(enrollment, "summer")


@pytest.mark.parametrize("seed", range(3))
def test_the_registrys_highest_version_stands_however_its_records_arrive(world, bus, seed):
    with bus.held(REGISTRY, to="notification", shuffle=seed, twice=True):
        record_all(world, bus, 2, email="new@example.com", feeder="F2", committed_kw=200)
        record_all(world, bus, 1, email="old@example.com", feeder="F1", committed_kw=100)
    event = world.api.post("/events", world.event(program=AUTO, target={"feeder": "F2"}))
    assert (event["enrollments"], event["sites"], event["committed_kw"]) == (["summer"], ["plant"], 200)
    assert [notice["address"] for notice in world.notices(event["id"])] == ["new@example.com"]


def test_a_call_warns_when_the_registrys_changes_are_late(world, bus):
    with bus.held(*FROM_REGISTRY, to="notification", key=world.id("late-enrollment")):
        world.enroll("late", AUTO)
        event = world.api.post("/events", world.event(program=AUTO))
    assert codes(event["warnings"]) == ["no_enrollments", "registry_unheard"]


def test_a_silent_ven_is_reported_once_and_its_older_status_is_ignored(world, bus):
    acme = world.enroll("acme", AUTO)
    absence = {"start": world.at("13:00"), "end": world.at("15:00")}
    with bus.held(VENS, shuffle=1, twice=True):
        for version in (2, 3):
            bus.send(VenStatusChanged(id="hub", version=version, participant=acme.participant, silent=True), "hub")
        bus.send(VenStatusChanged(id="hub", version=1, participant=acme.participant, absences=[absence]), "hub")
    [alert] = world.mail("control@example.com")
    assert f"hub, of {acme.participant}: never heard from" in alert["body"]
    assert codes(world.api.post("/events", world.event(program=AUTO))["warnings"]) == ["silent_ven"]
