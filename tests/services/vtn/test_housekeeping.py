import pytest

from tests.support.clients.oadr2 import RawVen, point
from tests.support.running.stacks import query

pytestmark = [pytest.mark.services("vtn"), pytest.mark.one_process]


def test_readings_without_a_site_are_kept_for_35_days(world):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    request = ven.offer(point("old", "old", "W", "k"), point("recent", "recent", "W", "k"))
    ven.report(request, world.at("8:00", day=-1), "PT5M", {"old": 1, "recent": 2})
    for resource, days in (("old", 36), ("recent", 34)):
        age = "UPDATE vtn.held_readings SET held_at = now() - make_interval(days => $2) WHERE resource = $1"
        query(world.stack, age, resource, days)
    world.stack.run_jobs(housekeeping=True)
    assert world.api.get(f"/vens/{ven.id}")["unmapped_resources"] == ["recent"]


def test_an_opt_is_forgotten_35_days_after_its_end(world):
    ven = RawVen(world, world.ven(world.enroll("a").participant))
    for opt_id, day in (("old", 0), ("recent", 2)):
        ven.schedule(opt_id, "optOut", world.at("0:00", day), "PT1H")
    world.api.advance_to(world.at("0:00", day=36))
    world.stack.run_jobs(housekeeping=True)
    codes = [ven.send("EiOpt", "oadrCancelOpt", f"<optID>{opt_id}</optID>").code for opt_id in ("old", "recent")]
    assert codes == [452, 200]
