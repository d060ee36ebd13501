"""Credentials and the sandbox's clock have their own topic, and are echoed on the registry's for outside readers."""

from typing import NamedTuple

from google.protobuf.message import Message

from peakcall_contracts.topics import CREDENTIALS, Topic, topic_of
from peakcall_contracts.v1.registry_pb2 import CredentialRecorded
from peakcall_runtime.config.settings import Settings


class Outgoing(NamedTuple):
    topic: Topic
    message: Message
    is_echo: bool = False
    """No service needs an echo, so no request waits for one to be published."""


def with_echo(message: Message, settings: Settings) -> list[Outgoing]:
    if message.DESCRIPTOR.name not in CREDENTIALS.message_names:
        return [Outgoing(topic_of(message), message)]
    echo = message
    if isinstance(message, CredentialRecorded) and not settings.hashes_on_registry_topic:
        echo = CredentialRecorded()
        echo.CopyFrom(message)
        echo.ClearField("token_hash")
    return [Outgoing(CREDENTIALS, message), Outgoing(topic_of(message), echo, is_echo=True)]


def is_partial_echo(message: Message) -> bool:
    return isinstance(message, CredentialRecorded) and not message.token_hash
