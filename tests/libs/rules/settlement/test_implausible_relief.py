from datetime import date

import pytest

from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import event, statement

DAY = date(2027, 7, 20)


@pytest.mark.parametrize(
    ("pledged_kw", "usual_kw", "shed_kw", "is_doubted"),
    [
        (100, 500, 500, False),
        (100, 0, 120, False),
        (1, 12, -20, False),
        (100, 5000, 1100, True),
        (100, 200, 700, True),
        (100, 200, -20_000, True),
    ],
    ids=["all its load", "a battery's export", "a home's car", "pledge", "load", "a spike in the event"],
)
def test_relief_far_beyond_a_sites_load_or_pledge_is_doubted(pledged_kw, usual_kw, shed_kw, is_doubted):
    kw = shedding(usual_kw, (local(DAY, "15:00"), local(DAY, "16:00"), shed_kw))
    sites = [{"id": "a", "pledged_kw": pledged_kw}]
    readings = rows("a", date(2027, 6, 15), DAY, kw, 60)
    settled = statement("piclo-flex-ct", [event(DAY)], readings, sites=sites, committed_kw=pledged_kw)
    assert ("implausible_relief" in {warning.code for warning in settled.warnings}) == is_doubted
