import pytest

from tests.support.scenes.world import AUTO, codes, refusal

pytestmark = pytest.mark.services()


def test_an_enrollment_is_refused_with_every_reason(world):
    own, other = world.enroll("a"), world.enroll("b")
    sites = [{"id": own.site}, {"id": other.site}, {"id": "nowhere", "baseline": "ny-average"}]
    body = {"participant": own.participant, "program": AUTO, "period": world.period, "committed_kw": 50, "sites": sites}
    violations = refusal(world.api.post, "/enrollments", body).problem["violations"]
    assert sorted(each["message"].split(":")[0] for each in violations) == [
        "rate",
        "sites[0].id",
        "sites[1].id",
        "sites[2].baseline",
        "sites[2].id",
    ]
    assert "site_already_enrolled" in codes(violations)
    assert codes(world.api.get(f"/enrollments/{own.enrollment}")["warnings"]) == [
        "enrollment_closed",
        "paperwork_missing",
        "paperwork_missing",
    ]


@pytest.mark.one_process
def test_an_enrollment_is_read_without_its_sites_and_its_sites_are_paged_apart(world):
    own, rival = world.enroll("a"), world.enroll("b")
    sites = [{"id": name, "pledged_kw": kw} for name, kw in (("x", 20), ("y", 100), ("z", 3))]
    for site in sites:
        world.api.post("/sites", {"id": site["id"], "participant": own.participant, "name": "S"})
    terms = {"program": AUTO, "period": world.period, "committed_kw": 123, "rate": 100, "sites": sites}
    whole = world.api.post("/enrollments", {"id": "big", "participant": own.participant, **terms})
    assert world.api.get("/enrollments/big", sites=False) == whole | {"sites": []}
    assert list(world.api.items("/enrollments", sites=False, program=AUTO)) == [whole | {"sites": []}]
    for sort, order in (("", "xyz"), ("-pledged_kw", "yxz")):
        assert [site["id"] for site in world.api.items("/enrollments/big/sites", limit=2, sort=sort)] == list(order)
    assert refusal(world.as_participant(rival.participant).get, "/enrollments/big/sites").status == 404
