"""Two processes of a service, in one consumer group. The embedded broker has no groups."""

import asyncio
import json
import os
from collections import Counter
from contextlib import ExitStack
from itertools import count, cycle

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment

from peakcall_cli.client import Client, wait_until
from peakcall_contracts.topics import LANES, RESULTS, read_by
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from tests.support.inputs.load import csv
from tests.support.running import bus
from tests.support.running.stacks import new_stack, query, replica, setting
from tests.support.scenes.world import AUTO

pytestmark = pytest.mark.skipif("PEAKCALL_KAFKA_BOOTSTRAP" not in os.environ, reason="it needs Apache Kafka")
DOUBLED = ("notification", "acknowledgement", "ingest", "settlement")


def shares(stack, service):
    """For each member of the service's group, its topics and partitions."""

    async def ask():
        admin = AIOKafkaAdminClient(bootstrap_servers=setting(stack, "KAFKA_BOOTSTRAP"))
        await admin.start()
        try:
            group = f"{setting(stack, 'TOPIC_PREFIX')}.{service}.{(await admin.describe_cluster())['cluster_id']}"
            [reply] = await admin.describe_consumer_groups([group])
            return reply.to_object()["groups"][0]
        finally:
            await admin.close()

    if (group := asyncio.run(ask()))["state"] != "Stable":
        return []
    given = (ConsumerProtocolMemberAssignment.decode(each["member_assignment"]) for each in group["members"])
    return [each.partitions() for each in given]


def settled_shares(stack, service, replicas):
    """A replica is a member once for each lane."""
    members = replicas * len({topic.lane for topic in read_by(service)})
    return wait_until("the group", lambda: len(found := shares(stack, service)) == members and found)


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    options = ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]
    with new_stack(tmp_path_factory.mktemp("replicas"), options) as stack, ExitStack() as replicas:
        stack.years = count(2041)
        stack.second = {name: replicas.enter_context(replica(stack, name)) for name in DOUBLED}
        for name in DOUBLED:
            settled_shares(stack, name, 2)
        yield stack


def in_turn(world, service):
    urls = json.loads(setting(world.stack, "SERVICE_URLS"))[service], world.stack.second[service]
    return cycle([world.enter_context(Client(url, world.stack.token)) for url in urls])


def test_each_partition_has_one_reader_and_passes_to_the_replica_that_stays(sandbox):
    prefix = setting(sandbox, "TOPIC_PREFIX")
    lanes = [sorted((topic.name(prefix), n) for topic in read_by("vtn", lane) for n in range(3)) for lane in LANES]
    with replica(sandbox, "vtn"):
        members = settled_shares(sandbox, "vtn", 2)
        for lane in lanes:
            one, other = (share for share in members if share[0] in lane)
            assert sorted(one + other) == lane
            assert abs(len(one) - len(other)) <= 1
    assert sorted(map(sorted, settled_shares(sandbox, "vtn", 1))) == sorted(lanes)


def test_each_notice_escalation_and_lapse_happens_once(world):
    silent, replicas = [world.enroll(name) for name in "abcde"], in_turn(world, "notification")
    calls = [world.event(f"e{n}", enrollments=[own.enrollment]) for n, own in enumerate(silent)]
    events = [next(replicas).post("/events", call)["id"] for call in calls]
    for own in silent:
        world.mail(f"alternate@{own.participant}.example.com")

    def steps(event, own):
        return [each["step"] for each in world.api.get(f"/events/{event}/proofs/{own.participant}")["escalations"]]

    # Every deadline comes due for both replicas at the same moment.
    world.api.advance_to(world.at("10:05", day=-1))
    for event, own in zip(events, silent, strict=True):
        wait_until("the ladder", lambda event=event, own=own: "operator" in steps(event, own))
        world.mail(f"alternate@{own.participant}.example.com", 2)
    world.api.advance_to(world.at("13:00"))
    for event, own in zip(events, silent, strict=True):
        mail = world.mail(f"alternate@{own.participant}.example.com", 3)
        kinds = Counter(each["subject"].removeprefix("[Sandbox] ").partition(":")[0] for each in mail)
        assert kinds == {"Advisory": 1, "No answer yet. Advisory": 1, "Lapsed": 1}
        assert steps(event, own) == ["alternate", "operator"]
        assert world.api.get(f"/events/{event}")["revision"] == 2


def test_each_upload_is_read_and_each_statement_is_published_once(world):
    enrolled, replicas = [world.enroll(name, AUTO) for name in "abcd"], in_turn(world, "ingest")
    world.call(program=AUTO)
    for own in enrolled:
        assert world.statement(own.enrollment)["version"] == 1
        next(replicas).send("POST", "/meter-data", files={"file": csv(world.readings(own.site, shed_kw=95))})
    wait_until("the uploads", lambda: {each["status"] for each in world.api.items("/meter-data")} == {"accepted"})
    world.api.advance_to(world.at("18:00"))
    for own in enrolled:
        # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
        statement = world.statement(own.enrollment)
        assert statement["total"] == "9690.00"

        def published(own=own):
            return [
                StatementUpdated.FromString(each.value).version
                for each in bus.records(world.stack, RESULTS, own.enrollment)
            ]

        wait_until("the statement", lambda statement=statement: statement["version"] in published())
        assert published() == list(range(1, statement["version"] + 1))
    for copies in (
        "SELECT count(*) FROM ingest.contributions WHERE site = ANY($1) GROUP BY site, start",
        "SELECT count(*) FROM settlement.meter_days WHERE site = ANY($1) GROUP BY site, day",
    ):
        assert {row[0] for row in query(world.stack, copies, [own.site for own in enrolled])} == {1}
