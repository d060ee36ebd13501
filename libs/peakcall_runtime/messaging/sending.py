"""Hands outbox rows to the broker, and tells a message that it refuses from a broker that is away."""

import asyncio
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    BrokerResponseError,
    InvalidTopicError,
    MessageSizeTooLargeError,
    PolicyViolationError,
    RecordListTooLargeError,
    TopicAuthorizationFailedError,
    kafka_errors,
)
from aiokafka.structs import RecordMetadata

from peakcall_contracts.parts import MAX_PAYLOAD_BYTES, PART_TYPE, split
from peakcall_contracts.topics import MAX_MESSAGE_BYTES, TOPICS_BY_SUBJECT
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker
from peakcall_runtime.messaging.topic_setup import HOW_TO_MEND, describe_missing


class InvalidRecordError(BrokerResponseError):  # type: ignore[misc]
    """A host that validates records refuses one with this code, which aiokafka would report as unknown."""

    errno, message = 87, "INVALID_RECORD"


kafka_errors[InvalidRecordError.errno] = InvalidRecordError

_TOO_LARGE = (MessageSizeTooLargeError, RecordListTooLargeError)
_REFUSALS = (*_TOO_LARGE, TopicAuthorizationFailedError, InvalidRecordError, InvalidTopicError, PolicyViolationError)
_FRAMING_BYTES = 500


@dataclass(frozen=True)
class Record:
    """An outbox row as Kafka carries it, or one part of a row that is too large."""

    row: OutboxRow
    id: str
    type: str
    payload: bytes


@dataclass
class Sent:
    """What became of some rows, by their `seq`."""

    receipts: dict[int, RecordMetadata] = field(default_factory=dict)
    """A row that went in parts has the receipt of its last part."""
    refusals: dict[int, str] = field(default_factory=dict)


def records_of(row: OutboxRow) -> list[Record]:
    if len(row.payload) <= MAX_PAYLOAD_BYTES:
        return [Record(row, str(row.id), row.type, row.payload)]
    return [
        Record(row, f"{row.id}.{part.number}-of-{part.count}", PART_TYPE, part.SerializeToString())
        for part in split(str(row.id), row.type, row.payload)
    ]


class Sender:
    def __init__(self, broker: Broker, producer: AIOKafkaProducer, service: str) -> None:
        self._broker, self._producer, self._service = broker, producer, service

    async def send(self, rows: Sequence[OutboxRow]) -> Sent:
        """Sends the rows in order. Any error but a refusal is raised, and the rows are then sent again later."""
        sent = Sent()
        for row in rows:
            if TOPICS_BY_SUBJECT[row.topic] in self._broker.missing:
                sent.refusals[row.seq] = f"{describe_missing([self._topic_name(row)])} {HOW_TO_MEND}"
        records = (record for row in rows if row.seq not in sent.refusals for record in records_of(row))
        for flight in _flights(records):
            await self._send_together([each for each in flight if each.row.seq not in sent.refusals], sent)
        return sent

    async def _send_together(self, records: Sequence[Record], sent: Sent) -> None:
        async with asyncio.timeout(TIMEOUT_SECONDS * 3):
            outcomes = await asyncio.gather(*[await self._start(each) for each in records], return_exceptions=True)
        for outcome in outcomes:
            if isinstance(outcome, BaseException) and not isinstance(outcome, _REFUSALS):
                raise outcome
        for record, outcome in zip(records, outcomes, strict=True):
            if record.row.seq in sent.refusals:
                continue
            if not isinstance(outcome, BaseException):
                sent.receipts[record.row.seq] = outcome
            elif len(records) > 1 and not isinstance(outcome, TopicAuthorizationFailedError):
                # The broker refuses a whole batch for the fault of one record.
                await self._send_together([record], sent)
            else:
                sent.receipts.pop(record.row.seq, None)
                sent.refusals[record.row.seq] = self._explain(record, outcome)

    async def _start(self, record: Record) -> asyncio.Future[RecordMetadata]:
        row = record.row
        cloud_event = {
            "ce_specversion": "1.0",
            "ce_id": record.id,
            "ce_source": f"/peakcall/{self._service}",
            "ce_type": record.type,
            "ce_time": row.occurred_at.isoformat(),
            "content-type": "application/protobuf",
            **({"ce_traceparent": row.traceparent} if row.traceparent else {}),
        }
        headers = [(name, value.encode()) for name, value in cloud_event.items()]
        receipt: asyncio.Future[RecordMetadata]
        try:
            receipt = await self._producer.send(
                self._topic_name(row), record.payload, key=row.key.encode(), headers=headers
            )
        except _REFUSALS as refusal:
            receipt = asyncio.get_running_loop().create_future()
            receipt.set_exception(refusal)
        return receipt

    def _topic_name(self, row: OutboxRow) -> str:
        return TOPICS_BY_SUBJECT[row.topic].name(self._broker.settings.topic_prefix)

    def _explain(self, record: Record, refusal: BaseException) -> str:
        topic = self._topic_name(record.row)
        if isinstance(refusal, TopicAuthorizationFailedError):
            return f"Kafka does not let peakcall write to {topic}. Add the ACLs that `peakcall kafka-setup` prints."
        if isinstance(refusal, _TOO_LARGE):
            return (
                f"Kafka refused {len(record.payload):,} bytes as too large for {topic}. "
                f"Set that topic's max.message.bytes to at least {MAX_MESSAGE_BYTES}."
            )
        return f"Kafka refused the message for {topic}: {refusal!r}"


def _flights(records: Iterator[Record]) -> Iterator[list[Record]]:
    """Groups records that may be under way together. Some hosts hold a whole request to a message's limit."""
    flight: list[Record] = []
    total = 0
    for record in records:
        size = len(record.payload) + _FRAMING_BYTES
        if flight and total + size > MAX_PAYLOAD_BYTES:
            yield flight
            flight, total = [], 0
        flight.append(record)
        total += size
    if flight:
        yield flight
