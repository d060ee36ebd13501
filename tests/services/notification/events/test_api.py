"""The routes that check and list events."""

import pytest

from tests.support.scenes.world import AUTO, TERM, codes, refusal

pytestmark = [pytest.mark.services("notification"), pytest.mark.one_process]


def add_enrollment(world, participant, name, committed_kw):
    site, enrollment = world.id(f"{name}-site"), world.id(f"{name}-enrollment")
    world.api.post("/sites", {"id": site, "participant": participant, "name": name})
    terms = {"program": TERM, "period": world.period, "committed_kw": committed_kw, "rate": 100}
    sites = [{"id": site, "pledged_kw": committed_kw}]
    world.api.post("/enrollments", {"id": enrollment, "participant": participant, "sites": sites, **terms})
    return site, enrollment


def test_a_check_names_the_largest_participants_and_stores_nothing(world):
    small, large = world.enroll("small", committed_kw=200), world.enroll("large", committed_kw=150)
    add_enrollment(world, large.participant, "annex", 100)
    check = world.api.post("/event-checks", world.event())
    assert (check["allowed"], check["participants"], check["committed_kw"]) == (True, 2, 450)
    assert check["largest"] == [
        {"participant": large.participant, "name": "Large", "committed_kw": 250},
        {"participant": small.participant, "name": "Small", "committed_kw": 200},
    ]
    refused = world.api.post("/event-checks", world.event(end="15:00"))
    assert (refused["allowed"], codes(refused["violations"])) == (False, ["wrong_duration"])
    assert list(world.api.items("/events")) == []


def test_widening_adds_to_what_a_participant_is_already_called_for(world):
    acme = world.enroll("acme")
    site, enrollment = add_enrollment(world, acme.participant, "annex", 60)
    event = world.call(sites=[acme.site])
    widened = world.api.post(f"/events/{event}/enrollments", {"enrollments": [enrollment]})
    assert (widened["enrollments"], widened["sites"]) == ([acme.enrollment, enrollment], [acme.site, site])
    assert widened["committed_kw"] == 160


def test_events_are_filtered_sorted_and_paged(world):
    first, second, advisory = world.call("a", AUTO), world.call("b", AUTO, day=1), world.call("c", day=2)
    world.api.advance_to(world.at("15:00"))

    def listed(**filters):
        return [event["id"] for event in world.api.items("/events", limit=1, **filters)]

    assert listed() == [first, second, advisory]
    assert listed(sort="status") == [first, advisory, second]
    assert listed(q="active") == [first]
    assert listed(program=AUTO, ends_after=world.at("18:00").isoformat()) == [second]
    assert listed(ends_before=world.at("18:00").isoformat()) == [first]


def test_a_participant_sees_only_its_own_part_of_an_event_and_no_warnings(world):
    acme, _ = world.enroll("acme"), world.enroll("other")
    left_out = world.enroll("evening", call_window={"start": "16:00", "end": "20:00"})
    event, api = world.call(), world.as_participant(acme.participant)
    seen = api.get(f"/events/{event}")
    assert (seen["enrollments"], seen["committed_kw"], seen["warnings"]) == ([acme.enrollment], 100, [])
    assert {notice["participant"] for notice in api.items(f"/events/{event}/notices", sort="-sent_at")} == {
        acme.participant
    }
    assert refusal(world.as_participant(left_out.participant).get, f"/events/{event}").status == 404
