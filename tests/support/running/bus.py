"""A running stack's topics, as another system would use them. In one process, the harness stands for the broker."""

import asyncio
from types import SimpleNamespace

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from tests.support.running.stacks import setting


def _name(stack, topic):
    return topic.name(setting(stack, "TOPIC_PREFIX", "peakcall"))


def produce(stack, topic, payload, key, **headers):
    if hasattr(stack, "bus"):
        return stack.bus.send_bytes(topic, headers.get("ce_type", ""), payload, key, headers.get("ce_id"))

    async def run():
        async with AIOKafkaProducer(bootstrap_servers=setting(stack, "KAFKA_BOOTSTRAP")) as producer:
            pairs = [(name, value.encode()) for name, value in headers.items()]
            await producer.send_and_wait(_name(stack, topic), payload, key=key.encode(), headers=pairs)

    return asyncio.run(run())


def records(stack, topic, key):
    """Each record has its payload as `value`. Only a real broker's have headers."""
    if hasattr(stack, "bus"):
        return [SimpleNamespace(value=envelope.payload) for envelope in stack.bus.envelopes(topic, key)]

    async def run():
        name, bootstrap = _name(stack, topic), setting(stack, "KAFKA_BOOTSTRAP")
        async with AIOKafkaProducer(bootstrap_servers=bootstrap) as producer:
            partitions = [TopicPartition(name, n) for n in await producer.partitions_for(name)]
        found = []
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
        async with AIOKafkaConsumer(bootstrap_servers=bootstrap, **options) as consumer:
            consumer.assign(partitions)
            for partition, end in (await consumer.end_offsets(partitions)).items():
                while await consumer.position(partition) < end:
                    found += (await consumer.getmany(partition, timeout_ms=1000)).get(partition, [])
        return [record for record in found if record.key == key.encode()]

    return asyncio.run(asyncio.wait_for(run(), 60))
