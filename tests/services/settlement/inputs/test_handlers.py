"""A statement is the same however its inputs reach settlement: late, twice, or in another order."""

import pytest

from peakcall_contracts.topics import ENROLLMENTS, EVENTS, TELEMETRY
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.inputs.load import csv
from tests.support.scenes.statements import correct, settled
from tests.support.scenes.world import AUTO, codes

pytestmark = pytest.mark.services("notification", "ingest", "settlement")

# After the correction the site sheds 100 kW for 4 hours: 100 kW × $100, and 400 kWh × $0.50.
CORRECTED = ("10200.00", ["10000.00", "200.00"], [100], [])


def figures(statement):
    return (
        statement["total"],
        [line["amount"] for line in statement["lines"]],
        [event["performance_kw"] for event in statement["events"]],
        statement["warnings"],
    )


def enroll_call_and_correct(world):
    acme = world.enroll("a", AUTO)
    world.call(program=AUTO)
    world.api.upload("load.csv", csv(world.readings(acme.site, 95)))
    correct(world, acme.site)
    return acme


@pytest.mark.parametrize("seed", [None, 1, 2, 3, 4])
def test_inputs_that_come_late_twice_and_shuffled_give_the_same_statement(world, bus, seed):
    world.stack.run_jobs()
    with bus.held(to="settlement", shuffle=seed, twice=True):
        acme = enroll_call_and_correct(world)
        world.api.advance_to(world.at("18:00"))
    statement = world.statement(acme.enrollment)
    assert (statement["participant"], figures(statement)) == (acme.participant, CORRECTED)

    bus.repeat_all()
    assert world.statement(acme.enrollment) == statement


@pytest.mark.parametrize("topic", [ENROLLMENTS, EVENTS, TELEMETRY], ids=lambda topic: topic.subject)
def test_a_topic_that_comes_after_the_others_were_settled_gives_the_same_statement(world, bus, topic):
    with bus.held(topic, to="settlement"):
        acme = enroll_call_and_correct(world)
        world.api.advance_to(world.at("18:00"))
        world.stack.run_jobs()
        assert world.api.get("/statements")["current"] is False
    assert figures(world.statement(acme.enrollment)) == CORRECTED


def test_older_versions_that_come_again_as_new_messages_change_nothing(world, bus):
    acme = enroll_call_and_correct(world)
    world.api.advance_to(world.at("18:00"))
    statement = world.statement(acme.enrollment)

    [enrollment] = bus.sent(EnrollmentRevised)
    enrollment.version -= 1
    enrollment.committed_kw = 1
    event = bus.sent(EventRevised)[-1]
    event.revision -= 1
    event.status = "cancelled"
    bus.send(enrollment, enrollment.id)
    bus.send(event, event.id)
    bus.send(bus.sent(ReadingsStored)[0], acme.site)
    assert world.statement(acme.enrollment) == statement


def test_an_ordered_adjustment_counts_once(world, bus):
    acme, _ = settled(world)
    refund = AdjustmentOrdered(id="r", enrollment=acme.enrollment, on=str(world.tuesday), amount="25.00", reason="Fee")
    bus.send(refund, acme.enrollment)
    bus.send(refund, acme.enrollment)
    assert world.statement(acme.enrollment)["total"] == "9715.00"


def test_only_the_latest_judgment_of_an_events_notices_is_flagged(world, bus):
    acme, _ = settled(world)
    late = NoticesJudged.Late(participant=acme.participant, rule="notice", deadline=world.at("13:50"))
    bus.send(NoticesJudged(event_id=world.id("e"), version=2, late=[late]), world.id("e"))
    bus.send(NoticesJudged(event_id=world.id("e"), version=1), world.id("e"))
    statement = world.statement(acme.enrollment)
    assert (statement["total"], codes(statement["warnings"])) == ("9690.00", ["late_notice"])

    bus.send(NoticesJudged(event_id=world.id("e"), version=3), world.id("e"))
    assert world.statement(acme.enrollment)["warnings"] == []


def test_a_discretionary_request_counts_by_the_latest_answer_whichever_comes_last(world, bus):
    acme, _ = settled(world)
    request = bus.sent(EventRevised)[-1]
    request.revision += 1
    request.kind = "discretionary"
    bus.send(request, request.id)

    def events_after(answer, clock):
        message = AcknowledgementRecorded(
            event_id=request.id, participant=acme.participant, answer=answer, at=world.at(clock)
        )
        bus.send(message, request.id)
        return [event["id"] for event in world.statement(acme.enrollment)["events"]]

    assert events_after("accepted", "12:00") == [request.id]
    assert events_after("declined", "11:00") == [request.id]
    assert events_after("declined", "13:00") == []
