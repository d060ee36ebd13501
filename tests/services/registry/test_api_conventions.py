from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.scenes.world import TERM, refusal

pytestmark = pytest.mark.services()


def test_a_create_can_be_repeated_but_not_changed(world):
    enrolled = world.enroll("a")
    own = enrolled.participant
    creates = {
        "/participants": {"id": world.id("p"), "name": "P", "contacts": []},
        "/sites": {"id": world.id("s"), "participant": own, "name": "S"},
        f"/participants/{own}/tokens": {"id": world.id("t"), "name": "T"},
        f"/participants/{own}/vens": {"id": world.id("v"), "name": "V"},
    }
    with ThreadPoolExecutor(4) as pool:
        for path, body in creates.items():
            first, *others = pool.map(world.api.post, [path] * 4, [body] * 4)
            assert others == [first] * 3
            assert refusal(world.api.post, path, {**body, "name": "Other"}).status == 409
    assert world.enroll("a") == enrolled
    assert refusal(world.enroll, "a", committed_kw=101).status == 409


@pytest.mark.services("notification", "settlement")
def test_bad_requests_are_problems_that_name_the_cause(world):
    contact = {"name": "A", "role": "primary", "email": "a@example.com\r\nBcc: b@example.com"}
    as_json = {"Content-Type": "application/json"}
    event = {"program": TERM, "start": "2099-07-14T14:00:00", "end": "2099-07-14T18:00:00-04:00"}
    cases = [
        ("/participants", {"json": {"name": "A", "contacts": [contact]}}, 422, "contacts[0].email"),
        ("/participants", {"json": {"nmae": "A"}}, 422, "Did you mean name?"),
        ("/participants", {"json": {"name": "A\0", "contacts": []}}, 422, "control character"),
        ("/participants", {"content": "{", "headers": as_json}, 422, "not valid JSON"),
        ("/participants", {"content": "[" * 100_000, "headers": as_json}, 400, "parsing the body"),
        ("/participants", {"data": {"name": "A"}}, 422, "Content-Type: application/json"),
        ("/participants", {"content": b" " * (33 << 20), "headers": as_json}, 413, "32 MiB"),
        ("/sites", {"json": {"participant": "nobody", "name": "A"}}, 422, "there is no participant nobody"),
        ("/events", {"json": event}, 422, "start: '2099-07-14T14:00:00' has no UTC offset"),
        ("/events/none/cancel", {}, 404, "There is no event 'none'"),
        ("/nothing", {}, 404, "no such route"),
        ("/statements", {}, 405, "takes GET"),
    ]
    with world.stack.client() as api:
        for path, request, status, expected in cases:
            reply = api.http.post(path, **request)
            assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), path
            assert expected in reply.json()["detail"]


def test_lists_are_paged_by_cursor(world):
    own = world.enroll("a")
    for n in range(4):
        world.api.post("/sites", {"id": world.id(f"s{n}"), "participant": own.participant, "name": "S"})
    api = world.as_participant(own.participant)
    assert len(api.get("/sites", limit=2)["items"]) == 2
    assert [site["id"] for site in api.items("/sites", limit=2)] == [own.site, *(world.id(f"s{n}") for n in range(4))]
    assert refusal(api.get, "/sites", cursor="junk").status == 422
