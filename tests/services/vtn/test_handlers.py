"""The VTN's messages, when they come late, twice, or shuffled across keys."""

import pytest

from peakcall_contracts.topics import EVENTS, REGISTRY
from peakcall_contracts.v1.deliveries_pb2 import AnswerReceived, DeliveryAttempted
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.reports_pb2 import TelemetryReported
from peakcall_contracts.v1.vens_pb2 import VenStatusChanged
from tests.support.clients.oadr2 import RawVen, point
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, refusal

pytestmark = pytest.mark.services("notification", "vtn")


def test_an_earlier_revision_that_comes_again_does_not_replace_a_later_one(world, bus):
    ven, event = RawVen(world, world.ven(world.enroll("a").participant)), world.call()
    world.api.post(f"/events/{event}/confirm")
    advisory, _ = bus.sent(EventRevised, key=event)
    bus.send(advisory, event)
    assert ven.poll().events == [(event, 1, "far")]


def test_an_event_that_comes_late_ends_a_cached_empty_poll(world, bus):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    with bus.held(EVENTS, to="vtn"):
        event = world.call()
        assert [ven.poll().name, ven.poll().name] == ["oadrResponse"] * 2
    assert ven.poll().events == [(event, 0, "far")]


def test_hearing_everything_twice_sends_and_publishes_nothing_more(world, bus):
    ven, event = RawVen(world, world.ven(world.enroll("a").participant)), world.call()
    ven.poll()
    ven.answer(event, 0, "optIn")
    bus.repeat_all()
    assert ven.poll().name == "oadrResponse"
    assert [attempt.channel for attempt in bus.sent(DeliveryAttempted)].count("openadr") == 1
    assert [answer.answer for answer in bus.sent(AnswerReceived)] == ["accepted"]


@pytest.mark.parametrize("seed", [1, 2])
def test_vens_and_events_may_arrive_in_any_order(world, bus, seed):
    first, second = world.enroll("a", AUTO), world.enroll("b", AUTO)
    with bus.held(REGISTRY, EVENTS, to="vtn", shuffle=seed, twice=True):
        vens = [RawVen(world, world.ven(ids.participant)) for ids in (first, second)]
        shared = world.call("shared", AUTO)
        narrow = world.call("narrow", AUTO, day=1, enrollments=[second.enrollment])
        world.api.post(f"/events/{shared}/cancel")
    assert vens[0].poll().events == [(shared, 1, "cancelled")]
    assert vens[1].poll().events == [(shared, 1, "cancelled"), (narrow, 0, "far")]


def test_readings_that_come_before_their_site_are_published_once_it_is_known(world, bus):
    participant, annex = world.enroll("a").participant, world.id("annex")
    ven = RawVen(world, world.ven(participant))
    request = ven.offer(point("load", annex, "W", "k"))
    with bus.held(REGISTRY, to="vtn", key=annex, twice=True):
        ven.report(request, world.at("8:00", day=-1), "PT5M", {"load": 7})
        world.api.post("/sites", {"id": annex, "participant": participant, "name": "Annex"})
        assert bus.sent(TelemetryReported) == []
    [reported] = bus.sent(TelemetryReported, key=annex)
    assert [(sample.seconds, sample.value) for sample in reported.samples] == [(300, 7)]
    assert world.api.get(f"/vens/{ven.id}")["unmapped_resources"] == []


def test_a_long_report_is_published_as_several_messages_that_each_name_its_site(world, bus):
    participant, annex = world.enroll("a").participant, world.id("annex")
    samples = [{"start": {"seconds": 1_900_000_000 + n}, "seconds": 1, "value": n} for n in range(25_000)]
    report = TelemetryReported(source=annex, quantity="kw", samples=samples)
    hold = "INSERT INTO vtn.held_readings (ven_id, resource, message) VALUES ($1, $2, $3)"
    query(world.stack, hold, world.ven(participant)["ven_id"], annex, report.SerializeToString())
    world.api.post("/sites", {"id": annex, "participant": participant, "name": "Annex"})
    pieces = bus.sent(TelemetryReported, key=annex)
    assert [(each.site, each.quantity, len(each.samples)) for each in pieces] == [
        (annex, "kw", count) for count in (10_000, 10_000, 5000)
    ]
    assert [sample.value for each in pieces for sample in each.samples] == list(range(25_000))


def test_a_revoked_ven_loses_its_absences_and_its_mapping_and_frees_its_certificate(world, bus):
    ids, certificate = world.enroll("a"), {"fingerprint": "AB" * 10}
    ven, successor = RawVen(world, world.ven(ids.participant)), world.ven(ids.participant)["ven_id"]
    ven.schedule("away", "optOut", world.at("0:00"), "PT24H")
    world.api.send("PATCH", f"/vens/{ven.id}", json={"resources": {"chiller": ids.site}, **certificate})
    assert refusal(world.api.send, "PATCH", f"/vens/{successor}", json=certificate).code == "fingerprint_taken"

    world.api.send("DELETE", f"/tokens/{ven.id}")
    statuses = bus.sent(VenStatusChanged, key=ven.id)
    assert [(status.version, len(status.absences)) for status in statuses] == [(1, 1), (2, 0)]
    assert query(world.stack, "SELECT FROM vtn.resource_sites") == []
    assert world.api.send("PATCH", f"/vens/{successor}", json=certificate)["fingerprint"] == ":".join(["AB"] * 10)
