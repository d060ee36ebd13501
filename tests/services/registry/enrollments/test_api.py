import pytest

from tests.support.world import AUTO, codes, refusal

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
