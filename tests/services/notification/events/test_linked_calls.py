"""Which Auto enrollments the confirmation of a Term event calls."""

import pytest

from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_rules.programs.catalog import Catalog
from tests.support.scenes.areas import enroll_in_areas
from tests.support.scenes.world import AUTO, TERM, codes

pytestmark = pytest.mark.services("notification")


def auto_called(world, event):
    linked = world.api.get(f"/events/{event}")["linked_event"]
    return world.api.get(f"/events/{linked}")["enrollments"] if linked else []


def test_a_confirmation_calls_the_auto_sites_in_the_events_place_and_the_preview_agrees(world):
    ids = enroll_in_areas(world)
    north, south = ids["auto_north"].enrollment, ids["auto_south"].enrollment
    area, chosen = {"area": world.id("north")}, {"enrollments": [ids["term_north"].enrollment]}
    cases = [
        ({}, False, [north, south]),
        ({"target": area}, False, [north]),
        (chosen, False, []),
        ({"sites": [ids["term_north"].site]}, False, []),
        ({"target": {"rate_class": world.id("SC2")}}, False, []),
        (chosen, True, [north, south]),
        (chosen | {"target": area}, True, [north]),
    ]
    for day, (narrowing, is_asked, expected) in zip((0, 1, 2, 3, 6, 7, 8), cases, strict=True):
        event = world.call(f"e{day}", day=day, **narrowing)
        preview = world.api.get(f"/events/{event}/linked-call")
        confirmed = world.api.post(f"/events/{event}/confirm", {"call_linked": is_asked})
        assert auto_called(world, event) == expected, narrowing
        assert codes(confirmed["warnings"]) == ([] if expected else ["linked_call_skipped"])
        assert (0 if preview["only_if_asked"] and not is_asked else preview["participants"]) == len(expected)


def test_a_widening_does_not_change_the_place_and_only_busy_sites_there_are_named(world):
    ids = enroll_in_areas(world)
    world.call("contingency", AUTO, enrollments=[ids["auto_south"].enrollment])
    event = world.call(target={"area": world.id("north")})
    world.api.post(f"/events/{event}/enrollments", {"enrollments": [ids["term_south"].enrollment]})
    assert world.api.post(f"/events/{event}/confirm")["warnings"] == []
    assert auto_called(world, event) == [ids["auto_north"].enrollment]


@pytest.mark.slow
def test_the_linked_program_can_be_asked_for_after_the_confirmation_and_then_follows_a_move(world):
    ids = enroll_in_areas(world)
    event = world.call(enrollments=[ids["term_north"].enrollment])
    world.api.post(f"/events/{event}/confirm")
    for _ in range(2):
        again = world.api.post(f"/events/{event}/confirm", {"call_linked": True})
        assert (again["revision"], again["warnings"], again["linked_event"]) == (2, [], f"{event}-linked")
    world.api.post(f"/events/{event}/move", {"start": world.at("14:00", day=1)})
    linked = world.api.get(f"/events/{event}-linked")
    assert (linked["linked_to"], linked["start"]) == (event, world.at("14:00", day=1).isoformat())
    assert world.as_participant(ids["term_north"].participant).get(f"/events/{event}")["linked_event"] is None


def test_a_dispatch_from_openadr_3_is_narrowed_in_the_same_way(world, bus):
    ids = enroll_in_areas(world)
    narrowings = {"area": {"areas": [world.id("south")]}, "group": {"enrollments": [ids["term_north"].enrollment]}}
    for day, (event, narrowing) in enumerate(narrowings.items()):
        times = {"start": world.at("14:00", day), "end": world.at("18:00", day)}
        request = {"request_id": event, "action": "call", "event_id": event, "program": TERM, "dispatch": True}
        bus.send(EventRequested(by="client", **request, **times, **narrowing), event)
    assert [auto_called(world, event) for event in narrowings] == [[ids["auto_south"].enrollment], []]


@pytest.mark.one_process
def test_a_program_file_can_have_every_confirmation_call_the_whole_other_program(world, tmp_path, monkeypatch):
    text = Catalog()[TERM].text.replace("also_calls:", "narrows_linked: false, also_calls:")
    (tmp_path / f"{TERM}.yaml").write_text(text)
    monkeypatch.setattr(world.stack.runtimes["notification"], "programs", Catalog(tmp_path))
    ids = enroll_in_areas(world)
    event = world.call(enrollments=[ids["term_north"].enrollment])
    world.api.post(f"/events/{event}/confirm")
    assert auto_called(world, event) == [ids["auto_north"].enrollment, ids["auto_south"].enrollment]
