"""Each topic, the messages on it, and the services that read it."""

from dataclasses import dataclass

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.message import Message

from peakcall_contracts.v1 import (
    acknowledgements_pb2,
    audit_pb2,
    deliveries_pb2,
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

MAX_MESSAGE_BYTES = 32 << 20


@dataclass(frozen=True)
class Topic:
    subject: str
    messages: FileDescriptor
    readers: tuple[str, ...]
    """The services that read the topic. An outbox keeps each message until all of them have applied it."""

    def name(self, prefix: str = "peakcall") -> str:
        return f"{prefix}.{self.subject}.v1"


REGISTRY = Topic(
    "registry", registry_pb2.DESCRIPTOR, ("notification", "vtn", "acknowledgement", "ingest", "settlement", "market")
)
EVENTS = Topic("events", events_pb2.DESCRIPTOR, ("vtn", "acknowledgement", "settlement", "market"))
DELIVERIES = Topic("deliveries", deliveries_pb2.DESCRIPTOR, ("acknowledgement",))
ACKNOWLEDGEMENTS = Topic("acknowledgements", acknowledgements_pb2.DESCRIPTOR, ("notification", "settlement"))
TELEMETRY = Topic("telemetry", telemetry_pb2.DESCRIPTOR, ("settlement",))
METERS = Topic("meters", meters_pb2.DESCRIPTOR, ("settlement",))
RESULTS = Topic("results", results_pb2.DESCRIPTOR, ("registry", "market"))
VENS = Topic("vens", vens_pb2.DESCRIPTOR, ("notification", "acknowledgement"))
REPORTS = Topic("reports", reports_pb2.DESCRIPTOR, ("ingest",))
REQUESTS = Topic("requests", requests_pb2.DESCRIPTOR, ("notification",))
METERING = Topic("metering", metering_pb2.DESCRIPTOR, ("ingest",))
MARKET = Topic("market", market_pb2.DESCRIPTOR, ("registry", "settlement"))
LETTERS = Topic("letters", letters_pb2.DESCRIPTOR, ("notification",))
AUDIT = Topic("audit", audit_pb2.DESCRIPTOR, ("registry",))

TOPICS = (
    REGISTRY,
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
)


def topic_of(message: Message) -> Topic:
    return next(topic for topic in TOPICS if topic.messages is message.DESCRIPTOR.file)


def read_by(service: str) -> list[Topic]:
    return [topic for topic in TOPICS if service in topic.readers]
