import json

import pytest

from tests.support.running.stacks import query
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification", "acknowledgement")


def follow(api, event, until, **headers):
    """The stream's entries, up to the first that `until` accepts."""
    headers, entries = {"Accept": "text/event-stream", **headers}, [{}]
    with api.http.stream("GET", "/activity", params={"event": event}, headers=headers) as stream:
        for line in stream.iter_lines():
            name, _, value = line.partition(": ")
            if name:
                entries[-1][name] = json.loads(value) if name == "data" else value
            elif entries[-1] and until(entries[-1]):
                return entries
            elif entries[-1]:
                entries.append({})
    raise AssertionError("the stream ended")


def test_the_stream_resumes_where_it_was_left_and_totals_kw_by_state(world):
    big, small = world.enroll("a", committed_kw=300).participant, world.enroll("b", committed_kw=50).participant
    event, path = world.call(), f"/events/{world.id('e')}/acknowledgements"
    [ready] = follow(world.api, event, bool)
    world.api.post(path, {"participant": big, "answer": "accepted"})
    world.api.post(path, {"participant": small, "answer": "declined"})

    def answers(entries):
        return [each["data"]["data"]["participant"] for each in entries if each["event"] == "answer"]

    first = follow(world.api, event, lambda each: each["event"] == "answer", **{"Last-Event-ID": ready["id"]})
    rest = follow(world.api, event, lambda each: each["event"] == "totals", **{"Last-Event-ID": first[-1]["id"]})
    assert (answers(first), answers(rest)) == ([big], [small])
    totals = world.api.get(f"/events/{event}/totals")
    assert rest[-1]["data"] == totals
    kw = {state: each["committed_kw"] for state, each in totals["states"].items()}
    assert kw == {"pending": 0, "accepted": 300, "declined": 50, "overdue": 0, "closed": 0}

    own = list(world.as_participant(small).items("/activity", event=event))
    assert {each["data"]["participant"] for each in own} == {small}
    assert refusal(world.api.get, "/activity", after=10**12).code == "place_lost"


@pytest.mark.one_process
def test_old_entries_are_forgotten_but_for_the_newest(world):
    participant = world.enroll("a").participant
    world.set_contacts(participant, None)
    path = f"/events/{world.call()}/acknowledgements"
    for answer in ("accepted", "declined"):
        world.api.post(path, {"participant": participant, "answer": answer})
    first, *_, newest = world.api.items("/activity")
    query(world.stack, "UPDATE acknowledgement.activity SET noted_at = now() - interval '31 days'")
    world.stack.run_jobs(housekeeping=True)
    assert list(world.api.items("/activity")) == [newest]
    assert refusal(world.api.get, "/activity", after=first["id"]).code == "place_lost"
