"""The faults. Which comes when, and to whom, follows from the seed alone."""

import asyncio
import logging
import signal
import threading
from contextlib import suppress
from uuid import uuid4

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import EVENTS, TOPICS

# It reports each try while the broker is down.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
logging.getLogger("asyncio").setLevel(logging.CRITICAL)

WEIGHTS = {
    "kill a service": 16,
    "pause a process": 10,
    "repeat messages": 6,
    "reorder messages": 4,
    "kill the database": 2,
    "kill the broker": 2,
}
_NEWEST = 15


def schedule(dice, count):
    """Each kind comes once before any comes twice, so that a short run has them all."""
    kinds = list(WEIGHTS)
    pool = [kind for kind, weight in WEIGHTS.items() for _ in range(weight)]
    while len(kinds) < count:
        kinds += dice.sample(pool, len(pool))
    return kinds[:count]


def _family(child):
    """Once it is running again, if an earlier fault killed it."""

    def running():
        with suppress(psutil.Error):
            if (process := child.process) and process.status() != psutil.STATUS_ZOMBIE:
                return [process, *process.children(recursive=True)]
        return None

    return wait_until(f"{child.name} to run", running)


def _signal(processes, number):
    for each in processes:
        with suppress(psutil.Error):
            each.send_signal(number)


async def _send_again(bootstrap, topics, *, as_new):
    """The newest messages of each partition, backward. With new ids they pass the inboxes, as a late one would."""
    async with (
        AIOKafkaProducer(bootstrap_servers=bootstrap) as producer,
        AIOKafkaConsumer(bootstrap_servers=bootstrap, fetch_max_wait_ms=50) as consumer,
    ):
        partitions = [
            TopicPartition(each.name(), n) for each in topics for n in await producer.partitions_for(each.name())
        ]
        consumer.assign(partitions)
        ends, records = await consumer.end_offsets(partitions), []
        for partition, end in ends.items():
            consumer.seek(partition, max(end - _NEWEST, 0))
        while any([await consumer.position(each) < end for each, end in ends.items()]):
            records += [record for some in (await consumer.getmany(timeout_ms=500)).values() for record in some]
        for record in reversed(records):
            headers = dict(record.headers) | ({"ce_id": str(uuid4()).encode()} if as_new else {})
            await producer.send(record.topic, record.value, record.key, record.partition, headers=list(headers.items()))
        await producer.flush()


def inject(cluster, dice, kind):
    if kind == "pause a process":
        paused = _family(dice.choice([*cluster.replicas, cluster.kafka, cluster.postgres]))
        _signal(paused, signal.SIGSTOP)
        # Some outlast a consumer's session and a notice's lease.
        threading.Timer(dice.choice([1, 3, 6, 14]), _signal, (paused, signal.SIGCONT)).start()
    elif kind.endswith("messages"):
        is_late = kind == "reorder messages"

        def sent():
            with suppress(KafkaError, TimeoutError):
                asyncio.run(
                    asyncio.wait_for(
                        _send_again(cluster.bootstrap, [EVENTS] if is_late else TOPICS, as_new=is_late), 20
                    )
                )
                return True
            return False

        wait_until("the broker", sent, 300)
    else:
        victims = {"kill the broker": [cluster.kafka], "kill the database": [cluster.postgres]}.get(
            kind, cluster.replicas
        )
        _signal(_family(dice.choice(victims)), signal.SIGKILL)
