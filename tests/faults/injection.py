"""Injects the faults. Their order and their victims follow from the seed alone."""

import asyncio
import logging
import signal
import threading
from contextlib import suppress
from functools import partial
from uuid import uuid4

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import EVENTS, TOPICS

# aiokafka reports each try while the broker is down.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
logging.getLogger("asyncio").setLevel(logging.CRITICAL)

WEIGHTS = {
    "kill a service": 16,
    "pause a process": 10,
    "repeat messages": 6,
    "reorder messages": 4,
    "kill the database": 2,
    "kill the broker": 2,
    "relay refuses": 2,
    "relay stalls": 2,
    "relay goes away": 2,
}
_MESSAGES_SENT_AGAIN = 15


def schedule(rng, count):
    """Each kind comes once before any comes twice, so that a short run has them all."""
    kinds = list(WEIGHTS)
    pool = [kind for kind, weight in WEIGHTS.items() for _ in range(weight)]
    while len(kinds) < count:
        kinds += rng.sample(pool, len(pool))
    return kinds[:count]


def _processes_of(child):
    """Gives a child's process and its descendants. Waits for its restart, if an earlier fault killed it."""

    def running():
        with suppress(psutil.Error):
            if (process := child.process) and process.status() != psutil.STATUS_ZOMBIE:
                return [process, *process.children(recursive=True)]
        return None

    return wait_until(f"{child.name} to run", running)


def _signal(processes, number):
    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


async def _send_again(bootstrap, topics, *, as_new):
    """Repeats each partition's newest messages, backward. With new ids they pass the inboxes, as late ones would."""
    async with (
        AIOKafkaProducer(bootstrap_servers=bootstrap) as producer,
        AIOKafkaConsumer(bootstrap_servers=bootstrap, fetch_max_wait_ms=50) as consumer,
    ):
        partitions = [
            TopicPartition(topic.name(), n) for topic in topics for n in await producer.partitions_for(topic.name())
        ]
        consumer.assign(partitions)
        ends, records = await consumer.end_offsets(partitions), []
        for partition, end in ends.items():
            consumer.seek(partition, max(end - _MESSAGES_SENT_AGAIN, 0))
        while any([await consumer.position(partition) < end for partition, end in ends.items()]):
            records += [record for some in (await consumer.getmany(timeout_ms=500)).values() for record in some]
        for record in reversed(records):
            headers = dict(record.headers) | ({"ce_id": str(uuid4()).encode()} if as_new else {})
            await producer.send(record.topic, record.value, record.key, record.partition, headers=list(headers.items()))
        await producer.flush()


def _upset_relay(relay, rng, kind):
    """Some spells outlast the time for a step, and the time after which the channel is announced as down."""
    if kind == "relay refuses":
        relay.sender_refusal = rng.choice(["530 5.7.0 Authentication required", "451 4.3.0 Try again later"])
        mend = partial(setattr, relay, "sender_refusal", None)
    elif kind == "relay goes away":
        relay.go_away()
        mend = relay.come_back
    elif rng.random() < 0.5:
        relay.stalls_for = lambda _: True
        mend = partial(setattr, relay, "stalls_for", lambda _: False)
    else:
        relay.seconds_to_acknowledge = 17
        mend = partial(setattr, relay, "seconds_to_acknowledge", 0)
    threading.Timer(rng.choice([4, 8, 14]), mend).start()


def inject(cluster, rng, kind):
    if kind.startswith("relay"):
        _upset_relay(cluster.relay, rng, kind)
    elif kind == "pause a process":
        paused = _processes_of(rng.choice([*cluster.replicas, cluster.kafka, cluster.postgres]))
        _signal(paused, signal.SIGSTOP)
        # Some pauses outlast a consumer's session and a notice's lease.
        threading.Timer(rng.choice([1, 3, 6, 14]), _signal, (paused, signal.SIGCONT)).start()
    elif kind.endswith("messages"):
        is_late = kind == "reorder messages"
        topics = [EVENTS] if is_late else TOPICS

        def sent():
            with suppress(KafkaError, TimeoutError):
                asyncio.run(asyncio.wait_for(_send_again(cluster.bootstrap, topics, as_new=is_late), 20))
                return True
            return False

        wait_until("the broker", sent, 300)
    else:
        servers = {"kill the broker": [cluster.kafka], "kill the database": [cluster.postgres]}
        victims = servers.get(kind, cluster.replicas)
        _signal(_processes_of(rng.choice(victims)), signal.SIGKILL)
