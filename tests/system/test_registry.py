from concurrent.futures import ThreadPoolExecutor

from tests.support.world import AUTO, TERM, codes, refusal


def test_a_create_can_be_repeated_but_not_changed(world):
    own = world.legacy_enroll("a")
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
    assert world.legacy_enroll("a") == own
    assert refusal(world.legacy_enroll, "a", committed_kw=101).status == 409


def test_an_enrollment_is_refused_with_every_reason(world):
    own, other = world.legacy_enroll("a"), world.legacy_enroll("b")
    sites = [{"id": own}, {"id": other}, {"id": "nowhere", "baseline": "ny-average"}]
    body = {"participant": own, "program": AUTO, "period": world.period, "committed_kw": 50, "sites": sites}
    violations = refusal(world.api.post, "/enrollments", body).problem["violations"]
    assert sorted(each["message"].split(":")[0] for each in violations) == [
        "rate",
        "sites[0].id",
        "sites[1].id",
        "sites[2].baseline",
        "sites[2].id",
    ]
    assert "site_already_enrolled" in codes(violations)
    assert codes(world.api.get(f"/enrollments/{own}")["warnings"]) == [
        "enrollment_closed",
        "paperwork_missing",
        "paperwork_missing",
    ]


def test_bad_requests_are_problems_that_name_the_cause(sandbox):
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
    with sandbox.client() as api:
        for path, request, status, expected in cases:
            reply = api.http.post(path, **request)
            assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), path
            assert expected in reply.json()["detail"]


def test_lists_are_paged_by_cursor(world):
    own = world.legacy_enroll("a")
    for n in range(4):
        world.api.post("/sites", {"id": world.id(f"s{n}"), "participant": own, "name": "S"})
    api = world.as_participant(own)
    assert len(api.get("/sites", limit=2)["items"]) == 2
    assert [site["id"] for site in api.items("/sites", limit=2)] == [own, *(world.id(f"s{n}") for n in range(4))]
    assert refusal(api.get, "/sites", cursor="junk").status == 422


def test_a_site_moves_once_its_last_day_is_over_in_the_programs_zone(world):
    own, rival = (
        world.legacy_enroll("a", AUTO, withdrawn_on=str(world.at("0:00", day=1).date())),
        world.legacy_enroll("b"),
    )
    path, move = f"/sites/{own}/participant", {"participant": rival}
    world.api.advance_to(world.at("23:00"))
    assert refusal(world.api.send, "PUT", path, json=move).code == "site_enrolled"
    world.api.advance_to(world.at("0:00", day=1))
    assert world.api.send("PUT", path, json=move)["participant"] == rival
