"""What a Kafka administrator must set up where peakcall may not create its topics, or where there are ACLs."""

import shlex
from dataclasses import dataclass

from peakcall_contracts.topics import CREDENTIALS, MAX_MESSAGE_BYTES, METERING, TOPICS
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.messaging.topic_setup import topic_configs


@dataclass(frozen=True)
class WantedTopic:
    name: str
    partitions: int
    replication_factor: int
    configs: dict[str, str]


@dataclass(frozen=True)
class Acl:
    purpose: str
    principal: str
    operations: list[str]
    resource_type: str
    pattern_type: str
    names: list[str]


@dataclass(frozen=True)
class KafkaSetup:
    max_message_bytes: int
    topics: list[WantedTopic]
    acls: list[Acl]


@dataclass(frozen=True)
class Principals:
    services: str
    reader: str | None
    reader_group: str
    metering: str | None


def plan_setup(settings: SiteSettings, principals: Principals, copies: int) -> KafkaSetup:
    """Kafka's Read and Write each imply Describe, which is all that is needed to see offsets."""
    prefix = settings.topic_prefix
    names = [topic.name(prefix) for topic in TOPICS]
    own = principals.services
    acls = [
        Acl("peakcall's services read and write its topics.", own, ["Read", "Write"], "topic", "literal", names),
        Acl("Their consumer groups are named for the prefix.", own, ["Read"], "group", "prefixed", [f"{prefix}."]),
    ]
    if reader := principals.reader:
        open_names = [name for name in names if name != CREDENTIALS.name(prefix)]
        purpose = "An outside reader may read every topic but the one with tokens' hashes."
        acls += [
            Acl(purpose, reader, ["Read"], "topic", "literal", open_names),
            Acl("It has a consumer group of its own.", reader, ["Read"], "group", "literal", [principals.reader_group]),
        ]
    if writer := principals.metering:
        purpose = "A metering system may write readings."
        acls.append(Acl(purpose, writer, ["Write"], "topic", "literal", [METERING.name(prefix)]))
    topics = [WantedTopic(name, settings.kafka_partitions, copies, topic_configs(copies)) for name in names]
    return KafkaSetup(MAX_MESSAGE_BYTES, topics, acls)


def as_script(setup: KafkaSetup) -> str:
    """A shell script for Kafka's own tools, which is safe to run again."""
    lines = [
        "#!/bin/sh",
        "# peakcall's topics and ACLs. With Kafka's tools on PATH, run this as an administrator:",
        "#   sh FILE --bootstrap-server HOST:PORT --command-config admin.properties",
        f"# Each topic must take messages of {setup.max_message_bytes} bytes, as Kafka's do by default.",
        "# Do not compact the topics.",
        "set -e",
        "",
    ]
    for topic in setup.topics:
        configs = "".join(f" --config {name}={value}" for name, value in topic.configs.items())
        lines.append(
            f'kafka-topics.sh "$@" --create --if-not-exists --topic {topic.name} '
            f"--partitions {topic.partitions} --replication-factor {topic.replication_factor}{configs}"
        )
    for acl in setup.acls:
        operations = " ".join(f"--operation {operation}" for operation in acl.operations)
        command = [
            f'kafka-acls.sh "$@" --add --allow-principal {shlex.quote(acl.principal)} {operations}',
            f"--resource-pattern-type {acl.pattern_type}",
            *(f"--{acl.resource_type} {shlex.quote(name)}" for name in acl.names),
        ]
        lines += ["", f"# {acl.purpose}", " \\\n  ".join(command)]
    return "\n".join(lines)
