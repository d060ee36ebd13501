"""A change to a large enrollment writes and publishes only what it names."""

from datetime import date, timedelta

import pytest

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_registry.enrollments import memberships
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.enrollments.store import add_enrollment
from tests.support.running.stacks import query
from tests.support.scenes.homes import SCR
from tests.support.scenes.world import PICLO, refusal

pytestmark = [pytest.mark.services(), pytest.mark.one_process]


def store_pool(world, sites, **more):
    """The sites themselves are not registered, which these routes do not need."""
    owner = world.enroll("a").participant
    given = {"participant": owner, "program": SCR, "period": world.period, "committed_kw": 1, "rate": 6}
    terms = EnrollmentTerms(id="pool", sites=sites, **given, **more)

    async def store():
        async with world.stack.runtimes["registry"].background() as tx:
            await add_enrollment(tx, terms, "application")

    world.stack.run(store())


def assembled(bus):
    """The latest revision's sites, as an outside reader would put them together."""
    head = bus.sent(EnrollmentRevised, "pool")[-1]
    parts = {(part.number, part.version): part for part in bus.sent(EnrollmentPart)}
    sites = [site for key in enumerate(head.part_versions) for site in parts[key].sites]
    assert len(sites) == head.site_count
    return [(site.id, site.pledged_kw, site.left_on or None) for site in sites]


def listed(sites):
    return [(site["id"], site["pledged_kw"], site["left_on"]) for site in sites]


def test_one_changed_site_writes_its_own_rows_and_publishes_one_part(world, bus):
    store_pool(world, [{"id": f"s{n}", "pledged_kw": 0.1} for n in range(450)])
    writes = "SELECT site, CAST(xmin AS text) FROM registry.enrolled_sites WHERE enrollment = 'pool'"
    before, august, september = set(query(world.stack, writes)), f"{world.year}-08-01", f"{world.year}-09-01"

    change = {"json": {"pledged_kw": 5, "on": august}, "params": {"sites": False}}
    brief = world.api.send("PATCH", "/enrollments/pool/sites/s250", **change)
    assert (brief["sites"], brief["site_count"]) == ([], 451)
    whole = world.api.post("/enrollments/pool/departures", {"sites": ["s7"], "on": f"{world.year}-08-15"})

    assert {site for site, _ in set(query(world.stack, writes)) - before} == {"s7", "s250"}
    parts = [(part.number, part.version) for part in bus.sent(EnrollmentPart)]
    assert parts == [(0, 1), (1, 1), (2, 1), (1, 2), (0, 3)]
    assert listed(whole["sites"][250:252]) == [("s250", 0.1, august), ("s250", 5, None)]
    assert assembled(bus) == listed(whole["sites"]) == listed(world.api.items("/enrollments/pool/sites", limit=251))
    # 449 homes at 0.1 kW and one at 5 kW, and then one home fewer.
    assert [(each["on"], each["committed_kw"]) for each in whole["commitments"]] == [(august, 49.9), (september, 49.8)]
    recorded = bus.sent(EnrollmentRecorded, "pool")[-1]
    assert (len(recorded.sites), recorded.sites_left_out) == (451, 0)


@pytest.mark.parametrize(
    "path", ["/enrollments/pool/withdraw", "/published-records/registry/enrollments/publish-again"]
)
def test_a_large_enrollment_that_was_migrated_is_divided_by_whatever_publishes_it_first(world, bus, path):
    store_pool(world, [{"id": f"s{n}"} for n in range(201)])
    query(world.stack, "UPDATE registry.enrollments SET part_versions = '{}'")
    world.api.post(path)
    world.stack.run_jobs()
    assert list(bus.sent(EnrollmentRevised, "pool")[-1].part_versions) == [2, 2]
    assert [site for site, _, _ in assembled(bus)] == [f"s{n}" for n in range(201)]


def test_a_site_whose_part_is_full_moves_to_a_new_one(world, bus, monkeypatch):
    monkeypatch.setattr(memberships, "MOST_MEMBERSHIPS_IN_PART", 201)
    store_pool(world, [{"id": f"s{n}", "pledged_kw": 1} for n in range(200)])
    assert bus.sent(EnrollmentPart) == []
    for site in ("s1", "s2"):
        whole = world.api.send("PATCH", f"/enrollments/pool/sites/{site}", json={"pledged_kw": 2})
    assert [(part.number, len(part.sites)) for part in bus.sent(EnrollmentPart)] == [(0, 201), (0, 200), (1, 2)]
    assert assembled(bus) == listed(whole["sites"])


@pytest.mark.slow
def test_no_message_is_over_1_mb_and_the_released_one_says_what_it_left_out(world, bus):
    def longest(number):
        return f"{number:04}".ljust(100, "\N{CJK UNIFIED IDEOGRAPH-20000}")

    first = date(world.year, 6, 1)
    names = {"baseline": longest(0), "generator_site": longest(1), "stratum": longest(2) * 2}
    days = [{"joined_on": first + timedelta(n), "left_on": first + timedelta(n + 1)} for n in range(3)]
    sites = [{"id": longest(n), **names, **each} for n in range(3, 303) for each in days]
    bids = [{"start": world.at("14:00"), "end": world.at("15:00"), "kw": n, "price": 1} for n in range(1500)]
    store_pool(world, sites, control_sites=[longest(n) for n in range(1000, 2001)], bids=bids)

    [recorded], parts = bus.sent(EnrollmentRecorded, "pool"), bus.sent(EnrollmentPart)
    assert max(message.ByteSize() for message in [recorded, *parts]) < 1_000_000
    assert (recorded.sites_left_out, recorded.control_sites_left_out, recorded.bids_left_out) == (900, 1001, 1500)
    assert [*recorded.sites, *recorded.control_sites, *recorded.bids] == []
    assert [site for site, _, _ in assembled(bus)] == [site["id"] for site in sites]
    assert [bid.kw for part in parts for bid in part.bids] == list(range(1500))
    assert sum(len(part.control_sites) for part in parts) == 1001


def test_a_create_is_a_repeat_only_with_the_same_sites(world):
    own = world.enroll("a")
    body = {"id": "flex", "participant": own.participant, "program": PICLO, "period": world.period, "committed_kw": 5}
    body |= {"rate": 100, "sites": [{"id": own.site, "pledged_kw": 5}]}
    assert world.api.post("/enrollments", body) == world.api.post("/enrollments", body)
    other = body | {"sites": [{"id": own.site, "pledged_kw": 6}]}
    assert refusal(world.api.post, "/enrollments", other).code == "id_taken"
