"""Adding, changing and removing one site in a pool of 100,000 homes, beside the same in a pool of 100.

Both pools are in one system, and take turns. A time is that of the request, which answers once its messages are on the
broker, and asks for a reply without the sites. Every service catches up between two requests. Each figure is a median.
It exits with 1 if a step takes more than twice as long in the large pool. Usage: [HOMES [ROUNDS]]
"""

import asyncio
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import partial
from statistics import median

import asyncpg
import numpy as np

from benchmarks.support.systems import database_url, new_system
from peakcall_cli.client import Client, wait_until

PROGRAM = "nyiso-scr"
YEAR = datetime.now(UTC).year + 1
SMALL = 100
_HOME = {"address": "1 Elm St", "area": "J", "floor_area_sqft": 1500, "controls": "cooling", "agreement_signed": True}
_IS_BUSY = """
    SELECT EXISTS (SELECT FROM registry.outbox) OR EXISTS (SELECT FROM settlement.changes WHERE due_at IS NULL)
        OR EXISTS (SELECT FROM settlement.stale WHERE due_at <= now())
"""


def make_pool(api: Client, owner: str, count: int) -> str:
    """Takes the homes through their applications, a draw and a variance test. Returns the pool's id."""
    api.post("/participants", {"id": owner, "name": owner, "contacts": []})
    lines = ["site,customer,account_number,address,area,floor_area_sqft,controls,agreement_signed,email"]
    lines += [
        f"{owner}{n},Home {n},{owner}{n},{n} Elm St,J,1500,cooling,yes,{owner}{n}@example.com" for n in range(count)
    ]
    form = {"files": {"file": "\n".join(lines).encode()}, "data": {"program": PROGRAM, "participant": owner}}
    api.post(f"/application-batches/{api.send('POST', '/application-batches', **form)['id']}/approve", {"rate": 6})
    path = f"/strata/{next(api.items('/strata', participant=owner))['id']}"
    june = [datetime.fromisoformat(f"{date(YEAR, 6, 1)}T00:00-04:00") + timedelta(hours=n) for n in range(720)]
    sample = api.post(f"{path}/draws", {"seed": "iso"})["sites"]
    loads = zip(sample, np.random.default_rng(1).uniform(1, 2, len(sample)), strict=True)
    readings = [f"{home},{hour.isoformat()},{kwh:.3f}" for home, kwh in loads for hour in june]
    api.upload(f"{owner}.csv", "\n".join(["site,start,kwh", *readings]).encode())
    api.post(f"{path}/variance-tests", {"month": f"{YEAR}-06"})
    [pool] = wait_until("the pool", lambda: list(api.items("/enrollments", participant=owner, sites=False)), 300)
    assert pool["site_count"] == count
    return str(pool["id"])


def steps(api: Client, owner: str, pool: str, turn: int) -> dict[str, Callable[[], object]]:
    home, path, bare = f"{owner}-new{turn}", f"/enrollments/{pool}", {"sites": False}
    application = {
        "id": home,
        "site": home,
        "customer": home,
        "account_number": home,
        "email": f"{home}@example.com",
        **_HOME,
    }
    change, leaving = {"pledged_kw": 2}, {"sites": [f"{owner}{2 * turn + 1}"]}
    return {
        "apply for a home": partial(
            api.post, "/applications", {"program": PROGRAM, "participant": owner, **application}
        ),
        "approve it into the pool": partial(api.post, f"/applications/{home}/approve"),
        "change a pledge": partial(api.send, "PATCH", f"{path}/sites/{owner}{2 * turn}", json=change, params=bare),
        "take a home out": partial(api.send, "POST", f"{path}/departures", json=leaving, params=bare),
    }


async def _run(url: str, statement: str) -> object:
    connection = await asyncpg.connect(url)
    try:
        return await connection.fetchval(statement)
    finally:
        await connection.close()


def main(count: int = 100_000, rounds: int = 7) -> None:
    seconds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with new_system(datetime.fromisoformat(f"{YEAR}-07-06T09:00-04:00")) as stack, stack.client() as api:
        url = database_url(stack)
        pools = {owner: make_pool(api, owner, size) for owner, size in (("small", SMALL), ("large", count))}
        for turn in range(rounds):
            for owner, pool in pools.items():
                for name, step in steps(api, owner, pool, turn).items():
                    wait_until("every service to catch up", lambda: not asyncio.run(_run(url, _IS_BUSY)), 600)
                    began = time.perf_counter()
                    step()
                    seconds[name][owner].append(time.perf_counter() - began)
        for turn in range(rounds):
            for owner, pool in pools.items():
                assert api.get(f"/applications/{owner}-new{turn}")["enrollment"] == pool
    print(f"{'Milliseconds, among':30}{SMALL:>10,}{count:>10,}{'Ratio':>10}")
    ratios = []
    for name, by_owner in seconds.items():
        small, large = (median(by_owner[owner]) * 1000 for owner in pools)
        ratios.append(large / small)
        print(f"{name:30}{small:10.0f}{large:10.0f}{ratios[-1]:10.2f}")
    sys.exit(max(ratios) > 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
