"""TLS and SASL to Apache Kafka, and TLS on the front door. `.ci/with-kafka` gives the broker."""

import asyncio
import os
import secrets
import ssl
from itertools import count

import httpx
import pytest
import trustme
from aiokafka.errors import KafkaError
from pydantic_core import to_jsonable_python

from peakcall_core.findings import InputError
from peakcall_runtime.config.settings import Settings, SiteSettings
from peakcall_runtime.messaging.broker import connect_broker
from tests.support.clients.oadr2 import RawVen
from tests.support.running.stacks import new_stack, setting
from tests.support.scenes.world import AUTO

AUTHORITY = trustme.CA()
KAFKA = {
    "KAFKA_BOOTSTRAP": os.environ.get("TEST_KAFKA_SECURE_BOOTSTRAP"),
    "KAFKA_SECURITY": "SASL_SSL",
    "KAFKA_CA": os.environ.get("TEST_KAFKA_CA"),
    "KAFKA_USERNAME": "peakcall",
    "KAFKA_PASSWORD": os.environ.get("TEST_KAFKA_PASSWORD"),
}
OAUTH = {"KAFKA_OAUTH_TOKEN_URL": "http://127.0.0.1/t", "KAFKA_OAUTH_CLIENT_ID": "a", "KAFKA_OAUTH_CLIENT_SECRET": "b"}


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    if not KAFKA["KAFKA_BOOTSTRAP"]:
        pytest.skip("run it under .ci/with-kafka")
    folder = tmp_path_factory.mktemp("secure")
    AUTHORITY.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := folder / "front.pem")
    tls = {"TLS_CERTIFICATE": os.path.relpath(pem), "TLS_KEY": pem}
    with new_stack(folder / "data", ["--sandbox", "--clock", "2041-01-01T00:00:00Z"], **KAFKA, **tls) as stack:
        stack.years = count(2041)
        yield stack


def connect(sandbox, **changes):
    """As a service does. Gives the topics that it found."""

    async def run():
        given = {name.lower(): value for name, value in (KAFKA | changes).items()}
        given |= {name: setting(sandbox, name.upper()) for name in ("database_url", "secret", "topic_prefix")}
        async with connect_broker(Settings(**given), "test") as broker:
            return set(broker.partitions)

    return asyncio.run(run())


def test_an_event_called_over_tls_reaches_a_ven_through_the_secured_broker(world):
    AUTHORITY.configure_trust(context := ssl.create_default_context())
    web = world.enter_context(httpx.Client(verify=context, trust_env=False, timeout=30))
    own, stack = world.enroll("a", AUTO), world.stack
    ven, body = RawVen(world, world.ven(own.participant)), to_jsonable_python(world.event(program=AUTO))
    reply = web.post(f"{stack.public_url}/api/v1/events", json=body, headers={"Authorization": f"Bearer {stack.token}"})
    assert (reply.url.scheme, reply.status_code, reply.json()["warnings"]) == ("https", 201, [])
    assert [event for event, *_ in ven.poll().events] == [body["id"]]
    assert world.link(own.participant).startswith(f"{stack.public_url}/answer/")
    assert web.get(world.link(own.participant)).status_code == 200
    assert setting(stack, "KAFKA_BOOTSTRAP") == KAFKA["KAFKA_BOOTSTRAP"]
    assert not any(KAFKA["KAFKA_PASSWORD"] in path.read_text() for path in (stack.folder / "logs").iterdir())


def test_the_front_door_takes_no_plain_http(world):
    with pytest.raises(httpx.TransportError):
        world.web.get(f"{world.stack.public_url.replace('https', 'http')}/readyz")


@pytest.mark.parametrize("mechanism", ["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"])
def test_each_mechanism_takes_the_right_password_and_says_when_it_is_wrong(sandbox, mechanism):
    assert "events" in connect(sandbox, KAFKA_SASL_MECHANISM=mechanism)
    with pytest.raises(KafkaError, match="Authentication failed"):
        connect(sandbox, KAFKA_SASL_MECHANISM=mechanism, KAFKA_PASSWORD=secrets.token_hex(16))


def test_a_broker_with_another_authoritys_certificate_is_not_trusted(sandbox, tmp_path):
    AUTHORITY.cert_pem.write_to_path(other := tmp_path / "other.pem")
    with pytest.raises(ssl.SSLCertVerificationError):
        connect(sandbox, KAFKA_CA=other)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"KAFKA_SECURITY": "SASL_SSL"}, "PEAKCALL_KAFKA_USERNAME: it is needed"),
        ({"KAFKA_USERNAME": "a", "KAFKA_PASSWORD": "b"}, "PEAKCALL_KAFKA_SECURITY: it must be SASL_SSL"),
        ({"KAFKA_CA": __file__}, "PEAKCALL_KAFKA_SECURITY: it must be SSL or SASL_SSL"),
        ({"KAFKA_CERTIFICATE": __file__}, "PEAKCALL_KAFKA_KEY: it is needed"),
        ({"KAFKA_CERTIFICATE": __file__, "KAFKA_KEY": __file__}, "PEAKCALL_KAFKA_CERTIFICATE would go unused"),
        ({"KAFKA_SASL_MECHANISM": "OAUTHBEARER"}, "PEAKCALL_KAFKA_OAUTH_TOKEN_URL: it is needed"),
        (OAUTH, "PEAKCALL_KAFKA_SASL_MECHANISM: it must be OAUTHBEARER"),
        (OAUTH | {"KAFKA_SASL_MECHANISM": "OAUTHBEARER"}, "PEAKCALL_KAFKA_SECURITY: it must be SASL_SSL"),
        (OAUTH | {"KAFKA_OAUTH_EXTENSIONS": "logicalCluster"}, "PEAKCALL_KAFKA_OAUTH_EXTENSIONS: .*name=value"),
        ({"TLS_CERTIFICATE": __file__}, "PEAKCALL_TLS_KEY: it is needed"),
    ],
)
def test_half_a_setup_is_refused(monkeypatch, given, message):
    for name, value in given.items():
        monkeypatch.setenv(f"PEAKCALL_{name}", value)
    with pytest.raises(InputError, match=message):
        SiteSettings.load()
