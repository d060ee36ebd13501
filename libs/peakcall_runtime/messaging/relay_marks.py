"""The registry's word that its outbox was empty at some instant.

A reader that has applied all that is on the broker may still lack an enrollment that waits in the registry's outbox.
So the registry's relay marks the instant at which each complete pass began. The mark is an offset that it commits for
a group of its own, which makes no topic grow.

A write that the registry could not publish is answered only `PUBLISH_SECONDS` after its commit. A mark that is
younger than that therefore covers every write that anyone has been told about.
"""

import asyncio

from aiokafka.client import CoordinationType
from aiokafka.errors import for_code
from aiokafka.protocol.commit import OffsetCommitRequest

from peakcall_contracts.topics import REGISTRY
from peakcall_runtime.messaging.broker import TIMEOUT_SECONDS, Broker

PUBLISH_SECONDS = 3.0
TRUSTED_SECONDS = 2.5
"""The half second that is left allows for the difference between two machines' clocks."""
MARK_SECONDS = 1.0
MARKS_GROUP = "registry-relay"


async def write_mark(broker: Broker, instant: float) -> None:
    """`instant` is in seconds since the epoch."""
    group, place = broker.group(MARKS_GROUP), min(broker.partitions_of([REGISTRY]))
    request = OffsetCommitRequest(
        group,
        OffsetCommitRequest.DEFAULT_GENERATION_ID,
        "",
        OffsetCommitRequest.DEFAULT_RETENTION_TIME,
        [(place.topic, [(place.partition, int(instant * 1000), "")])],
    )
    async with asyncio.timeout(TIMEOUT_SECONDS):
        coordinator = await broker.prober.coordinator_lookup(CoordinationType.GROUP, group)
        [(_, [(_, code)])] = (await broker.prober.send(coordinator, request)).topics
    if code:
        raise for_code(code)(f"committing an offset for the group {group}")


async def read_mark(broker: Broker) -> float:
    """Zero if the registry has made no mark on this cluster."""
    place = min(broker.partitions_of([REGISTRY]))
    return (await broker.applied(MARKS_GROUP, [place])).get(place, 0) / 1000
