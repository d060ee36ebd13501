from concurrent.futures import ThreadPoolExecutor

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_contracts.v1.results_pb2 import VarianceTested
from tests.support.scenes.home_batches import HomeBatches

pytestmark = pytest.mark.services()


def test_a_repeated_result_enrolls_the_waiting_homes_once_and_a_home_that_leaves_is_lost(world, bus):
    api, homes = world.api, HomeBatches(world)
    homes.add(100)
    [stratum] = api.items("/strata")
    path = f"/strata/{stratum['id']}"
    draw = api.post(f"{path}/draws", {"seed": "iso"})
    assert list(api.items(f"{path}/draws")) == [draw]
    with ThreadPoolExecutor(1) as thread:
        reply = thread.submit(homes.own.post, f"{path}/variance-tests", {"month": f"{world.year}-06"})
        [request] = wait_until("the request", lambda: bus.sent(VarianceTestRequested))
        for _ in range(2):
            bus.send(VarianceTested(id=request.id, sample_size=30, homes=75, hours=80), key=request.id)
    assert (list(request.sites), reply.result()["status"]) == (sorted(draw["sites"]), "done")
    assert list(api.items(f"{path}/variance-tests")) == [reply.result()]
    [pool] = api.items("/enrollments")
    assert (len(pool["sites"]), pool["version"]) == (100, 1)

    api.post(f"/enrollments/{pool['id']}/departures", {"sites": [pool["sites"][0]["id"]]})
    assert (api.get(path)["homes"], api.get(path)["lost"]) == (99, 1)
    header, *lines = api.http.get(f"{path}/homes.csv").content.decode("utf-8-sig").splitlines()
    assert (header, len(lines)) == ("site,customer,account_number,address,sampled_on,joins_on", 99)
