"""Each topic, the messages on it, and the services that read it."""

from dataclasses import dataclass
from typing import Literal

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.message import Message

from peakcall_contracts.v1 import (
    acknowledgements_pb2,
    audit_pb2,
    deliveries_pb2,
    enrollments_pb2,
    events_pb2,
    letters_pb2,
    market_pb2,
    metering_pb2,
    meters_pb2,
    registry_pb2,
    reports_pb2,
    requests_pb2,
    results_pb2,
    telemetry_pb2,
    vens_pb2,
)

MAX_MESSAGE_BYTES = 1_000_000
"""No record on Kafka is larger, with its key and headers. `peakcall_contracts.parts` splits a message that would be."""

Lane = Literal["dispatch", "bulk"]
"""Each lane has its own relay, consumer and connections, so that no import or upload stands in front of a call."""
LANES: tuple[Lane, ...] = ("dispatch", "bulk")


@dataclass(frozen=True)
class Topic:
    subject: str
    messages: FileDescriptor
    readers: tuple[str, ...]
    """The services that read the topic. An outbox keeps each message until all of them have applied it."""
    lane: Lane = "bulk"
    only: tuple[str, ...] = ()
    """The names of the topic's messages, if it carries only some of those in `messages`."""

    @property
    def message_names(self) -> tuple[str, ...]:
        return self.only or tuple(self.messages.message_types_by_name)

    def is_named(self, name: str) -> bool:
        """Whether this is the topic's name under some prefix."""
        return name.endswith(self.name(prefix=""))

    def name(self, prefix: str = "peakcall") -> str:
        return f"{prefix}.{self.subject}.v1"


REGISTRY = Topic(
    "registry", registry_pb2.DESCRIPTOR, ("notification", "vtn", "acknowledgement", "ingest", "settlement", "market")
)
ENROLLMENTS = Topic("enrollments", enrollments_pb2.DESCRIPTOR, ("notification", "ingest", "settlement", "market"))
CREDENTIALS = Topic(
    "credentials", registry_pb2.DESCRIPTOR, REGISTRY.readers, "dispatch", only=("CredentialRecorded", "ClockMoved")
)
EVENTS = Topic("events", events_pb2.DESCRIPTOR, ("vtn", "acknowledgement", "settlement", "market"), "dispatch")
DELIVERIES = Topic("deliveries", deliveries_pb2.DESCRIPTOR, ("acknowledgement",), "dispatch")
ACKNOWLEDGEMENTS = Topic(
    "acknowledgements", acknowledgements_pb2.DESCRIPTOR, ("notification", "settlement"), "dispatch"
)
TELEMETRY = Topic("telemetry", telemetry_pb2.DESCRIPTOR, ("settlement",))
METERS = Topic("meters", meters_pb2.DESCRIPTOR, ("settlement",))
RESULTS = Topic("results", results_pb2.DESCRIPTOR, ("registry", "market"))
VENS = Topic("vens", vens_pb2.DESCRIPTOR, ("notification", "acknowledgement"), "dispatch")
REPORTS = Topic("reports", reports_pb2.DESCRIPTOR, ("ingest",))
REQUESTS = Topic("requests", requests_pb2.DESCRIPTOR, ("notification",), "dispatch")
METERING = Topic("metering", metering_pb2.DESCRIPTOR, ("ingest",))
MARKET = Topic("market", market_pb2.DESCRIPTOR, ("registry", "settlement"))
LETTERS = Topic("letters", letters_pb2.DESCRIPTOR, ("notification",))
AUDIT = Topic("audit", audit_pb2.DESCRIPTOR, ("registry",), "dispatch")

TOPICS = (
    REGISTRY,
    ENROLLMENTS,
    EVENTS,
    DELIVERIES,
    ACKNOWLEDGEMENTS,
    TELEMETRY,
    METERS,
    RESULTS,
    VENS,
    REPORTS,
    REQUESTS,
    METERING,
    MARKET,
    LETTERS,
    AUDIT,
    CREDENTIALS,
)
TOPICS_BY_SUBJECT = {topic.subject: topic for topic in TOPICS}
FROM_REGISTRY = (REGISTRY, ENROLLMENTS)
"""The topics of the registry's bulk lane, with which every request catches up."""


def topic_of(message: Message) -> Topic:
    return next(topic for topic in TOPICS if topic.messages is message.DESCRIPTOR.file)


def read_by(service: str, lane: Lane | None = None) -> list[Topic]:
    return [topic for topic in TOPICS if service in topic.readers and lane in (None, topic.lane)]
