import json

import pytest
from typer.testing import CliRunner

from peakcall_cli.main import app
from peakcall_contracts.topics import TOPICS
from peakcall_core.findings import InputError


def kafka_setup(*options):
    environment = {"PEAKCALL_TOPIC_PREFIX": "dr", "PEAKCALL_KAFKA_PARTITIONS": "4"}
    return CliRunner().invoke(app, ["kafka-setup", *options], env=environment, catch_exceptions=False).stdout


def test_each_principal_gets_only_its_own_topics():
    setup = json.loads(kafka_setup("--json", "--reader", "User:warehouse", "--metering", "User:meters"))
    names = [f"dr.{topic.subject}.v1" for topic in TOPICS]
    usual = {"partitions": 4, "replication_factor": 3, "configs": {"min.insync.replicas": "2"}}
    assert setup["topics"] == [{"name": name, **usual} for name in names]
    assert [(acl["principal"], acl["operations"], acl["resource_type"], acl["names"]) for acl in setup["acls"]] == [
        ("User:peakcall", ["Read", "Write"], "topic", names),
        ("User:peakcall", ["Read"], "group", ["dr."]),
        ("User:warehouse", ["Read"], "topic", [name for name in names if name != "dr.credentials.v1"]),
        ("User:warehouse", ["Read"], "group", ["warehouse"]),
        ("User:meters", ["Write"], "topic", ["dr.metering.v1"]),
    ]


def test_a_certificates_name_is_quoted_for_the_shell():
    assert "--allow-principal 'User:CN=peakcall,O=Mill Co' " in kafka_setup("--principal", "User:CN=peakcall,O=Mill Co")


@pytest.mark.parametrize(("option", "value"), [("--reader", "warehouse"), ("--reader-group", "dr.vtn")])
def test_a_name_that_would_not_do_is_refused(option, value):
    with pytest.raises(InputError, match=f"^{option}: "):
        kafka_setup(option, value)
