"""One home is added, changed and taken out without its pool being read. `benchmarks/one_site.py` times the same."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import patch

import pytest

from peakcall_cli.client import wait_until
from peakcall_contracts.v1.registry_pb2 import VarianceTestRequested
from peakcall_contracts.v1.results_pb2 import VarianceTested
from tests.support.running.stacks import query
from tests.support.scenes.home_batches import HomeBatches

pytestmark = [pytest.mark.services(), pytest.mark.one_process, pytest.mark.slow]

HOMES = 6000
"""Up to 5,000 sites, the released message lists them all."""
READ = """SELECT relname, seq_tup_read + coalesce(idx_tup_fetch, 0)
    FROM pg_stat_xact_user_tables WHERE schemaname = 'registry'"""


@contextmanager
def counting_rows(world):
    """Gives, by table, the rows that PostgreSQL reads for the registry's transactions."""
    counts, at_start, dialect = Counter(), {}, world.stack.runtimes["registry"].engine.dialect
    do_commit = dialect.do_commit

    def read_so_far(connection):
        cursor = connection.cursor()
        cursor.execute(READ)
        return Counter(dict(cursor.fetchall()))

    def begin(connection):
        at_start[connection] = read_so_far(connection)

    def commit(connection):
        if connection in at_start:
            counts.update(read_so_far(connection) - at_start.pop(connection))
        do_commit(connection)

    with patch.multiple(dialect, do_begin=begin, do_commit=commit):
        yield counts


def fill_pool(world, bus, homes):
    homes.add(HOMES)
    [stratum] = world.api.items("/strata")
    path = f"/strata/{stratum['id']}"
    world.api.post(f"{path}/draws", {"seed": "iso"})
    with ThreadPoolExecutor(1) as thread:
        thread.submit(world.api.post, f"{path}/variance-tests", {"month": f"{world.year}-06"})
        [request] = wait_until("the request", lambda: bus.sent(VarianceTestRequested))
        bus.send(VarianceTested(id=request.id, sample_size=30, homes=75, hours=80), key=request.id)
    [pool] = world.api.items("/enrollments", sites=False)
    return f"/enrollments/{pool['id']}"


def test_no_step_for_one_home_reads_much_more_than_its_part(world, bus):
    homes, bare = HomeBatches(world), {"sites": False}
    path, home = fill_pool(world, bus, homes), f"{homes.id}-7"
    steps = {
        "add": lambda: homes.add(1),
        "change": lambda: world.api.send("PATCH", f"{path}/sites/{home}", json={"pledged_kw": 2}, params=bare),
        "remove": lambda: world.api.send("POST", f"{path}/departures", json={"sites": [home]}, params=bare),
    }
    query(world.stack, "ANALYZE registry.sites, registry.applications, registry.homes, registry.enrolled_sites")
    most = {}
    for name, step in steps.items():
        with counting_rows(world) as counts:
            step()
        assert counts["enrolled_sites"]
        most[name] = counts.most_common(2)
    assert {name: tables for name, tables in most.items() if tables[0][1] > 1000} == {}
    assert world.api.get(path, sites=False)["version"] == 4
