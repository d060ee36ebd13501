"""peakcall on a Kafka like a host's: a 1 MB limit, no creating of topics, and only the ACLs that peakcall prints.

The services sign in with a client certificate, and an outside reader with an OAuth token.
"""

import asyncio
import base64
import json
import os
import secrets
import shlex
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from uuid import uuid4

import httpx
import jwt
import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaConnectionError, TopicAuthorizationFailedError

from peakcall_cli.client import wait_until
from peakcall_cli.stack.launch import plain_environment
from peakcall_contracts.parts import PART_TYPE, join
from peakcall_contracts.topics import CREDENTIALS, EVENTS, LETTERS, REGISTRY
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.parts_pb2 import MessagePart
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.messaging.broker import connect_broker
from peakcall_runtime.messaging.sign_in import security_options
from tests.support.clients.oadr2 import RawVen
from tests.support.running.command import peakcall
from tests.support.running.receiver import Receiver
from tests.support.running.stacks import new_stack, query
from tests.support.scenes.applying import TARGETED, Spring, form, send_batch
from tests.support.scenes.world import refusal

ADMIN = os.environ.get("PEAKCALL_KAFKA_BOOTSTRAP")
PREFIX = f"hosted_{secrets.token_hex(4)}"
BY_CERTIFICATE = {
    "KAFKA_BOOTSTRAP": os.environ.get("TEST_KAFKA_CERTIFICATE_BOOTSTRAP"),
    "KAFKA_SECURITY": "SSL",
    "KAFKA_CA": os.environ.get("TEST_KAFKA_CA"),
    "KAFKA_CERTIFICATE": os.environ.get("TEST_KAFKA_CLIENT"),
    "KAFKA_KEY": os.environ.get("TEST_KAFKA_CLIENT"),
    "TOPIC_PREFIX": PREFIX,
}
SERVICES_PRINCIPAL = "User:CN=hosted"
TOOLS = {"kafka-topics.sh": "TopicCommand", "kafka-acls.sh": "AclCommand"}

pytestmark = pytest.mark.skipif(not BY_CERTIFICATE["KAFKA_BOOTSTRAP"], reason="run it under .ci/with-kafka")


def run_tool(tool, *arguments):
    java = ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{os.environ['TEST_KAFKA_JARS']}/*"]
    done = subprocess.run([*java, f"org.apache.kafka.tools.{TOOLS[tool]}", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def as_administrator(act):
    async def run():
        admin = AIOKafkaAdminClient(bootstrap_servers=ADMIN)
        await admin.start()
        try:
            return await act(admin)
        finally:
            await admin.close()

    return asyncio.run(run())


def printed_commands():
    """The commands that the printed script runs, as a shell reads them."""
    options = ["--principal", SERVICES_PRINCIPAL, "--reader", "User:warehouse", "--replication-factor", 1]
    environment = plain_environment(TOPIC_PREFIX=PREFIX, KAFKA_PARTITIONS=2)
    script = peakcall("kafka-setup", *options, env=environment).stdout
    stand_ins = "".join(f"{tool}() {{ printf '%q ' {tool} \"$@\"; echo; }}\n" for tool in TOOLS)
    shell = ["bash", "-c", stand_ins + script, "setup", "--bootstrap-server", ADMIN]
    return [shlex.split(line) for line in subprocess.check_output(shell, text=True).splitlines()]


def topic_in(command):
    def value(option):
        return command[command.index(option) + 1]

    return NewTopic(value("--topic"), int(value("--partitions")), int(value("--replication-factor")))


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    """The administrator creates the topic of letters only once the services have named it as missing."""
    commands, letters = printed_commands(), LETTERS.name(PREFIX)
    [create_letters] = [each for each in commands if each[0] == "kafka-topics.sh" and letters in each]
    # Kafka's own tool takes seconds to start, so it creates only that one topic.
    others = [topic_in(each) for each in commands if each[0] == "kafka-topics.sh" and each is not create_letters]
    as_administrator(lambda admin: admin.create_topics(others))
    for command in commands:
        if command[0] == "kafka-acls.sh":
            run_tool(*command)
    folder = tmp_path_factory.mktemp("hosted") / "data"

    def reported_missing():
        with suppress(OSError, httpx.HTTPError):
            report = httpx.get(f"{(folder / 'local-url').read_text().strip()}/readyz", trust_env=False).json()
            return report["services"]["notification"].get("missing_topics")

    def create_once_named():
        try:
            return wait_until("the missing topic to be named", reported_missing, 150)
        finally:
            run_tool(*create_letters)

    with ThreadPoolExecutor() as pool:
        named = pool.submit(create_once_named)
        with new_stack(folder, ["--sandbox", "--clock", "2041-01-01T00:00:00Z"], **BY_CERTIFICATE) as stack:
            stack.years, stack.named_missing = count(2041), named.result()
            yield stack


def settings_of(given):
    unused = {"database_url": "none", "secret": secrets.token_hex(32)}
    return Settings(**unused, **{name.lower(): value for name, value in given.items()})


def connect(given):
    async def run():
        async with connect_broker(settings_of(given), "test") as broker:
            return broker.missing

    return asyncio.run(run())


@pytest.fixture
def issuer():
    """Gives the warehouse a token that lasts `seconds`. The test's broker takes one that is not signed."""

    def respond(request):
        pair = base64.b64decode(request.headers["authorization"].removeprefix("Basic "))
        if (pair, request.form) != (b"warehouse:s3%2Fcret", {"grant_type": "client_credentials", "scope": "kafka"}):
            return 401, json.dumps({"error": "invalid_client"})
        claims = {"sub": "warehouse", "iat": int(time.time()) - 900, "exp": int(time.time()) + server.seconds}
        return 200, json.dumps({"access_token": jwt.encode(claims, None, "none"), "expires_in": 600})

    with Receiver(respond) as server:
        server.seconds = 600
        server.settings = {
            "KAFKA_BOOTSTRAP": os.environ["TEST_KAFKA_SECURE_BOOTSTRAP"],
            "KAFKA_SECURITY": "SASL_SSL",
            "KAFKA_CA": os.environ["TEST_KAFKA_CA"],
            "KAFKA_SASL_MECHANISM": "OAUTHBEARER",
            "KAFKA_OAUTH_TOKEN_URL": f"{server.url}/{uuid4()}",
            "KAFKA_OAUTH_CLIENT_ID": "warehouse",
            "KAFKA_OAUTH_CLIENT_SECRET": "s3/cret",
            "KAFKA_OAUTH_SCOPE": "kafka",
            "KAFKA_OAUTH_EXTENSIONS": "logicalCluster=lkc-1",
            "TOPIC_PREFIX": PREFIX,
        }
        yield server


def read_as_warehouse(issuer, topic, is_enough):
    async def run():
        settings, records = settings_of(issuer.settings), []
        options = {"bootstrap_servers": settings.kafka_bootstrap, "auto_offset_reset": "earliest"}
        consumer = AIOKafkaConsumer(topic.name(PREFIX), group_id="warehouse", **options, **security_options(settings))
        try:
            await consumer.start()
            while not is_enough(records):
                records.append(await consumer.getone())
        finally:
            await consumer.stop()
        return records

    return asyncio.run(asyncio.wait_for(run(), 60))


def parked_count(world, service):
    return world.web.get(f"{world.stack.url}/readyz").json()["services"][service]["parked_messages"]


def unsent(world, service):
    return [each for each in world.api.items(f"/parked-messages/{service}") if each["is_unsent"]]


def leave_letter_in_outbox(world, participant, body):
    """Writes the row with the columns that version 0.1.0 knew, which published up to 32 MiB in one piece."""
    letter, message_id = LetterWritten(participant=participant, subject="News", body=body), uuid4()
    insert = """INSERT INTO market.outbox (id, topic, key, type, payload, occurred_at)
        VALUES ($1, 'letters', $2, 'peakcall.v1.LetterWritten', $3, now())"""
    query(world.stack, insert, message_id, participant, letter.SerializeToString())
    return str(message_id)


def limit_letters_to(size):
    limit = ConfigResource(ConfigResourceType.TOPIC, LETTERS.name(PREFIX), {"max.message.bytes": str(size)})
    as_administrator(lambda admin: admin.alter_configs([limit]))


def replayed(world, service, message_id):
    """A change to a topic or an ACL reaches the broker a moment after it is accepted."""

    def is_accepted():
        return world.api.http.post(f"/parked-messages/{service}/{message_id}/replay").status_code == 204

    return wait_until("the replay", is_accepted)


def test_a_missing_topic_is_named_and_the_services_go_on_once_it_exists(sandbox):
    assert sandbox.named_missing == [LETTERS.name(PREFIX)]
    assert LETTERS.name(PREFIX) in (sandbox.folder / "logs" / "notification.log").read_text()


def test_a_call_of_over_a_megabyte_reaches_the_ven_and_an_outside_reader_whole(sandbox, issuer):
    with Spring(sandbox, next(sandbox.years)) as world:
        world.aggregator("mills")
        participant = world.id("mills")
        # Ids of 400 bytes let these few sites make a call as large as 50,000 usual ones would.
        sites = [f"{number:04}" + "𠮷" * 96 for number in range(1900)]
        forms = [form(site, account_number=f"A{n}", pod_id=f"P{n}") for n, site in enumerate(sites)]
        rows = [list(forms[0]), *(each.values() for each in forms)]
        content = "\n".join(",".join(map(str, row)) for row in rows).encode()
        batch = send_batch(world.api, TARGETED, content, participant=participant)
        world.api.post(f"/application-batches/{batch['id']}/approve", {})
        world.web = world.enter_context(httpx.Client(trust_env=False, timeout=30))
        ven = RawVen(world, world.ven(participant))
        world.api.advance_to(world.at("9:00", day=-1))
        wait_until("the copies", lambda: not query(sandbox, "SELECT FROM registry.outbox LIMIT 1"), 120)
        event = world.call(program=TARGETED, start="15:00", target={"area": "Riverside"})
        world.await_states(event, {participant: "pending"})
        wait_until("the VEN's event", lambda: event in [each for each, *_ in ven.poll().events])

    def parts_in(records):
        return [
            MessagePart.FromString(each.value)
            for each in records
            if dict(each.headers)["ce_type"] == PART_TYPE.encode()
        ]

    parts = parts_in(read_as_warehouse(issuer, EVENTS, lambda records: len(parts_in(records)) == 2))
    assert (EventRevised.FromString(parts[0].abridged).id, parts[0].left_out) == (event, ["recipients"])
    assert sorted(EventRevised.FromString(join(parts)).recipients[0].sites) == sites


def test_an_oversized_row_from_an_earlier_release_is_sent_in_parts_or_else_parked(world):
    participant = world.enroll("a").participant
    address = f"primary@{participant}.example.com"
    limit_letters_to(100_000)
    large = leave_letter_in_outbox(world, participant, "A long letter.\n" * 80_000)
    leave_letter_in_outbox(world, participant, "A short letter.")
    assert "A short letter." in world.mail(address)[0]["body"]
    [parked] = wait_until("the parked letter", lambda: unsent(world, "market"))
    assert (parked["id"], parked["type"]) == (large, "peakcall.v1.LetterWritten")
    assert f"too large for {LETTERS.name(PREFIX)}" in parked["error"]
    assert parked["holds_up"] == "An e-mail to a participant has not gone out."
    assert parked_count(world, "market") == 1
    assert refusal(world.api.post, f"/parked-messages/market/{large}/replay").code == "still_failing"

    limit_letters_to(1_000_000)
    replayed(world, "market", large)
    assert world.mail(address, 2)[1]["body"].count("A long letter.") == 80_000
    assert (unsent(world, "market"), parked_count(world, "market")) == ([], 0)
    wait_until("an empty outbox", lambda: not query(world.stack, "SELECT FROM market.outbox"))


def test_what_the_registry_may_not_write_is_parked_and_a_call_is_warned_of_it(world):
    first = world.enroll("a").participant
    denial = ["--bootstrap-server", ADMIN, "--deny-principal", SERVICES_PRINCIPAL, "--operation", "Write"]
    denial += ["--topic", REGISTRY.name(PREFIX), "--force"]
    run_tool("kafka-acls.sh", "--add", *denial)
    try:
        second = world.enroll("b").participant
        parked = unsent(world, "registry")
        assert all(f"write to {REGISTRY.name(PREFIX)}" in each["error"] for each in parked)
        assert "peakcall.v1.ParticipantRecorded" in [each["type"] for each in parked]
        assert world.as_participant(first).get("/me")["participant"] == first
        assert "registry_unheard" in [each["code"] for each in world.api.post("/events", world.event())["warnings"]]
    finally:
        run_tool("kafka-acls.sh", "--remove", *denial)
    wait_until("the replay", lambda: not world.api.post("/parked-messages/registry/replay")["still_failing"])
    assert unsent(world, "registry") == []
    wait_until("the copies", lambda: not query(world.stack, "SELECT FROM notification.parked"))
    world.await_states(world.call("later", day=1), {first: "pending", second: "pending"})


def test_an_outside_reader_may_not_read_the_credentials(sandbox, issuer):
    with pytest.raises(TopicAuthorizationFailedError):
        read_as_warehouse(issuer, CREDENTIALS, bool)


def test_a_service_signs_in_with_one_token_and_sees_only_the_topics_of_its_acls(sandbox, issuer):
    assert (list(connect(issuer.settings)), len(issuer.requests)) == ([CREDENTIALS], 1)


def test_a_refused_sign_in_says_which_setting_to_look_at(issuer):
    with pytest.raises(ConnectionError, match="PEAKCALL_KAFKA_OAUTH_TOKEN_URL gave no token: invalid_client"):
        connect(issuer.settings | {"KAFKA_OAUTH_CLIENT_SECRET": "another"})
    issuer.seconds = -600
    with pytest.raises(KafkaConnectionError, match="refused the token"):
        connect(issuer.settings)
    with pytest.raises(KafkaConnectionError, match="PEAKCALL_KAFKA_CERTIFICATE"):
        connect(BY_CERTIFICATE | {"KAFKA_CERTIFICATE": None, "KAFKA_KEY": None})
