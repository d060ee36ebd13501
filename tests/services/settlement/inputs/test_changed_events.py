"""Events that were moved, extended, declined or cancelled, and enrollments that left."""

from datetime import timedelta

import pytest

from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded
from tests.support.inputs import load
from tests.support.scenes.world import PICLO, codes

pytestmark = pytest.mark.services("notification", "acknowledgement", "ingest", "settlement")


def upload_load(world, site, *drops):
    """Each drop is a day, the clock times of its start and end, and the kW shed."""
    kw = load.shedding(500, *((world.at(start, day), world.at(end, day), shed) for day, start, end, shed in drops))
    days = (world.tuesday - timedelta(days=20), world.tuesday + timedelta(days=3))
    world.api.upload("load.csv", load.csv(load.rows(site, *days, kw, 60)))


def accepted_request(world):
    acme = world.enroll("a", PICLO)
    event = world.call(program=PICLO, kind="discretionary", end="16:00")
    answer(world, event, acme)
    return acme, event


def answer(world, event, enrolled):
    world.api.post(f"/events/{event}/acknowledgements", {"answer": "accepted", "participant": enrolled.participant})


@pytest.mark.parametrize(("is_accepted_again", "totals"), [(False, []), (True, ["3000.00"])])
def test_a_request_that_was_moved_counts_only_if_it_is_accepted_again(world, is_accepted_again, totals):
    acme, event = accepted_request(world)
    world.api.post(f"/events/{event}/move", {"start": world.at("14:00", day=1)})
    if is_accepted_again:
        answer(world, event, acme)
    world.api.advance_to(world.at("9:00", day=4))
    upload_load(world, acme.site, (1, "14:00", "16:00", 30))
    assert [each["total"] for each in world.api.statements(enrollment=acme.enrollment)] == totals


def test_an_extension_that_was_not_accepted_does_not_dilute_the_hours_that_were(world):
    acme, event = accepted_request(world)
    world.api.post(f"/events/{event}/extend", {"end": world.at("18:00")})
    world.api.advance_to(world.at("9:00", day=4))
    upload_load(world, acme.site, (0, "14:00", "16:00", 30))
    assert world.statement(acme.enrollment)["total"] == "3000.00"


def test_a_months_statement_is_void_once_its_only_event_is_declined_and_stands_again_if_it_is_accepted(world, bus):
    acme, event = accepted_request(world)
    world.api.advance_to(world.at("9:00", day=4))
    upload_load(world, acme.site, (0, "14:00", "16:00", 30))
    path = f"/statements/{world.statement(acme.enrollment)['id']}"

    def after(choice, clock):
        late = {"event_id": event, "revision": 1, "participant": acme.participant, "at": world.at(clock)}
        bus.send(AcknowledgementRecorded(answer=choice, **late), event)
        statement = world.api.get(path)
        return statement["status"], statement["total"], len(world.api.statements(enrollment=acme.enrollment))

    assert after("declined", "12:00") == ("void", "0.00", 0)
    assert after("accepted", "13:00") == ("provisional", "3000.00", 1)


def test_an_event_cancelled_while_it_runs_is_settled_until_then_and_its_day_is_an_event_day(world):
    acme = world.enroll("a", PICLO)
    first = world.call("first", PICLO)
    world.call("second", PICLO, day=1)
    world.api.advance_to(world.at("16:00"))
    world.api.post(f"/events/{first}/cancel")
    world.api.advance_to(world.at("9:00", day=4))
    upload_load(world, acme.site, (0, "14:00", "16:00", 100), (1, "14:00", "18:00", 50))
    statement = world.statement(acme.enrollment)
    cancelled, second = statement["events"]
    assert (statement["total"], cancelled["end"]) == ("7500.00", world.at("16:00").isoformat())
    assert second["sites"][0]["skipped_days"][str(world.tuesday)] == "event_day"


def test_an_enrollment_that_is_withdrawn_before_it_begins_has_no_statement(world):
    period = {"start": f"{world.year + 1}-05-01", "end": f"{world.year + 1}-09-30"}
    acme = world.enroll("a", period=period)
    statement = world.statement(acme.enrollment)
    assert (statement["total"], codes(statement["warnings"])) == ("10000.00", ["no_events"])
    world.api.post(f"/enrollments/{acme.enrollment}/withdraw", {})
    assert world.api.statements(enrollment=acme.enrollment) == []
    void = world.api.get(f"/statements/{statement['id']}")
    assert (void["status"], void["total"], codes(void["warnings"])) == ("void", "0.00", ["void"])
