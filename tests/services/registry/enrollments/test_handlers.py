import pytest

from peakcall_contracts.v1.market_pb2 import NominationRecorded

pytestmark = pytest.mark.services()


@pytest.mark.parametrize("seed", [1, 2])
def test_each_month_keeps_its_newest_nomination_whatever_the_order(world, bus, seed):
    enrollment = world.enroll("a").enrollment
    with bus.held(shuffle=seed, twice=True):
        for month, version, kw in (("09", 2, 90), ("08", 1, 10), ("09", 1, 20), ("08", 2, 80)):
            on = f"{world.year}-{month}-01"
            nomination = NominationRecorded(enrollment=enrollment, on=on, version=version, committed_kw=kw)
            bus.send(nomination, key=f"{month}/{version}")
    commitments = world.api.get(f"/enrollments/{enrollment}")["commitments"]
    assert [(each["on"][5:7], each["committed_kw"]) for each in commitments] == [("08", 80), ("09", 90)]
