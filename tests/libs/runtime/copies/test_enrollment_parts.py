"""However an enrollment's heads and parts arrive, each service shows one whole revision of it."""

import random
from datetime import date

import pytest

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_runtime.copies.enrollments.reading import whole_enrollments
from tests.support.running.stacks import query
from tests.support.scenes.world import PICLO

pytestmark = pytest.mark.services("notification", "ingest", "settlement", "market")

SITE = {"missing_data_fault": "participant"}
COPIED = """
    SELECT
        ARRAY[(SELECT version FROM notification.enrollments), (SELECT version FROM ingest.enrollments),
            (SELECT version FROM settlement.enrollments), (SELECT version FROM market.enrollments)],
        ARRAY(SELECT (site, pledged_kw) FROM notification.enrolled_sites ORDER BY site),
        ARRAY(SELECT (site, last_day) FROM ingest.record_terms ORDER BY site),
        ARRAY(SELECT (site, is_enrolled) FROM settlement.enrolled_sites ORDER BY site)
"""


def terms(world, version, **more):
    given = {"participant": "acme", "program": PICLO, "period": world.period, "technology": "curtailment"}
    return {"id": "pool", "version": version, "committed_kw": version, "rate": "100", **given, **more}


def part(number, version, sites):
    return EnrollmentPart(enrollment="pool", number=number, version=version, program=PICLO, sites=sites)


def held(world):
    """The versions of the heads, and the numbers and versions of the parts, that notification still holds."""
    heads = query(world.stack, "SELECT version FROM notification.enrollment_heads ORDER BY 1")
    parts = query(world.stack, "SELECT number, version FROM notification.enrollment_parts ORDER BY 1, 2")
    return [version for (version,) in heads], [tuple(each) for each in parts]


def read_whole(world, service):
    async def read():
        async with world.stack.runtimes[service].background() as tx:
            stored = await tx.connection.exec_driver_sql("SELECT id, terms FROM enrollments")
            return (await whole_enrollments(tx, dict(stored.all())))["pool"]

    return world.stack.run(read())


def assert_shows(world, head, sites):
    [(versions, called, metered, settled)] = query(world.stack, COPIED)
    assert versions == [head.version if head else None] * 4
    assert called == sorted((site["id"], site["pledged_kw"]) for site in sites)
    generators = {site["generator_site"] for site in sites if "generator_site" in site}
    meters = sorted({site["id"] for site in sites} | generators)
    assert settled == [(meter, meter not in generators) for meter in meters]
    if head:
        last_day = (date.fromisoformat(head.withdrawn_on or head.period.end) - date(1970, 1, 1)).days
        assert metered == [(meter, last_day) for meter in meters]
        for service in ("settlement", "market"):
            whole = read_whole(world, service)
            assert whole.committed_kw == head.committed_kw
            assert [(site.id, site.pledged_kw) for site in whole.sites] == [(s["id"], s["pledged_kw"]) for s in sites]


def history(world, generator, *, with_generators):
    """Five revisions, in which sites come, go, change and move between parts. Gives each head with its parts."""
    parts, versions, revisions, names = [[], [], []], [1, 1, 1], [], (f"s{n}" for n in range(99))
    for version in range(1, 6):
        before = [list(each) for each in parts]
        for _ in range(6 if version == 1 else generator.randrange(3)):
            if generator.random() < 0.2:
                parts.append([])
            source, target = generator.choice(parts), generator.choice(parts)
            step = generator.choice(["add", "remove", "change", "move"]) if source and version > 1 else "add"
            if step == "add":
                shared = {"generator_site": "turbine"} if with_generators and generator.random() < 0.5 else {}
                target.append({"id": next(names), "pledged_kw": version, **SITE, **shared})
            elif step == "change":
                source[0] = source[0] | {"pledged_kw": version}
            elif step == "move":
                target.append(source.pop(0))
            else:
                source.pop(0)
        versions = [versions[n] if n < len(before) and before[n] == each else version for n, each in enumerate(parts)]
        withdrawal = {"withdrawn_on": f"{world.year}-09-0{version}"} if generator.random() < 0.3 else {}
        head = EnrollmentRevised(**terms(world, version, **withdrawal), part_versions=versions)
        revisions.append((head, [list(each) for each in parts]))
    return revisions


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_any_order_and_repeats_show_the_newest_complete_revision_and_never_half_of_one(world, bus, seed):
    generator = random.Random(seed)
    revisions = history(world, generator, with_generators=seed % 3 == 2)
    messages = {("head", head.version): head for head, _ in revisions}
    for head, parts in revisions:
        messages |= {(n, version): part(n, version, parts[n]) for n, version in enumerate(head.part_versions)}
    order, arrived = [*messages, *generator.sample(list(messages), 5)], set()
    if seed % 2:
        generator.shuffle(order)
    else:
        # Nearly in the order of publishing, so that the services pass through most revisions.
        order.sort(key=lambda key: key[1] + generator.uniform(0, 2.5))
    for key in order:
        bus.send(messages[key], "pool")
        arrived.add(key)
        complete = [
            each for each in revisions if {("head", each[0].version), *enumerate(each[0].part_versions)} <= arrived
        ]
        head, parts = complete[-1] if complete else (None, [])
        assert_shows(world, head, [site for each in parts for site in each])
    assert held(world) == ([5], list(enumerate(head.part_versions)))


def test_a_change_rewrites_only_the_rows_of_its_part_and_a_removal_is_for_good(world, bus):
    sites = [{"id": name, "pledged_kw": 1, **SITE} for name in "ab"]
    first = [part(0, 1, sites[:1]), part(1, 1, sites[1:]), EnrollmentRevised(**terms(world, 1), part_versions=[1, 1])]
    tables = ("notification.enrolled_sites", "ingest.record_terms", "settlement.enrolled_sites")
    writes = " UNION ALL ".join(f"SELECT '{table}', site, CAST(xmin AS text) FROM {table}" for table in tables)
    for message in first:
        bus.send(message, "pool")
    before = set(query(world.stack, writes))
    bus.send(EnrollmentRevised(**terms(world, 2), part_versions=[1, 2]), "pool")
    bus.send(part(1, 2, [sites[1] | {"pledged_kw": 2}]), "pool")
    assert [site for _, site, _ in set(query(world.stack, writes)) - before] == ["b"] * 3

    for message in [EnrollmentRevised(**terms(world, 3), removed=True), *first]:
        bus.send(message, "pool")
    assert_shows(world, None, [])
    assert held(world) == ([3], [])


@pytest.mark.parametrize("count", [2, 450])
def test_a_whole_message_of_the_earlier_release_is_applied_and_one_without_its_sites_is_not(world, bus, count):
    sites = [{"id": f"s{n:03}", "pledged_kw": n, **SITE} for n in range(count)]
    released = EnrollmentRecorded(**terms(world, 1), sites=sites)
    bus.send(released, "pool")
    bus.send(EnrollmentRecorded(**terms(world, 2), on_enrollments_topic=True, sites_left_out=1), "pool")
    assert_shows(world, released, sites)

    head = EnrollmentRevised(**terms(world, 2), part_versions=[2])
    for message in (part(0, 2, sites[1:2]), head, released):
        bus.send(message, "pool")
    assert_shows(world, head, sites[1:2])


def test_the_head_has_every_field_of_the_released_message_under_the_same_number():
    def shape(descriptor, numbers=range(1, 24)):
        return {
            (field.number, field.name, field.type, field.is_repeated, field.has_presence): field.message_type
            and shape(field.message_type, range(1, 100))
            for field in descriptor.fields
            if field.number in numbers
        }

    assert shape(EnrollmentRevised.DESCRIPTOR) == shape(EnrollmentRecorded.DESCRIPTOR)
