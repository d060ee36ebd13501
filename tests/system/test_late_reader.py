"""A warehouse that starts late gets the whole state from the topics, by the manual's steps."""

import asyncio

import numpy as np
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from google.protobuf import symbol_database

from peakcall_cli.client import wait_until
from peakcall_contracts.topics import TOPICS
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.registry_pb2 import CredentialRecorded, DayExcluded, ParticipantRecorded, SiteRecorded
from peakcall_contracts.v1.results_pb2 import BalanceChanged, StatementUpdated
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from tests.support.running.stacks import setting
from tests.support.scenes.statements import finalize, settled

NEEDED = {
    "registry": ["credentials", "participants", "sites", "excluded-days"],
    "notification": ["events"],
    "ingest": ["readings"],
    "settlement": ["statements", "balances"],
}


class Warehouse:
    """It may read every topic but the credentials', and knows only what arrives after it starts."""

    def __init__(self, stack):
        prefix = setting(stack, "TOPIC_PREFIX", "peakcall")
        self._bootstrap = setting(stack, "KAFKA_BOOTSTRAP")
        self._topics = [topic.name(prefix) for topic in TOPICS if topic.subject != "credentials"]
        self._positions, self._messages = {}, []
        self.read_to_the_ends()

    def read_to_the_ends(self):
        asyncio.run(asyncio.wait_for(self._read(), 60))

    def of(self, kind):
        return [message for message in self._messages if isinstance(message, kind)]

    def latest(self, kind, key="id", version="version"):
        return {getattr(each, key): each for each in sorted(self.of(kind), key=lambda each: getattr(each, version))}

    async def _read(self):
        async with AIOKafkaProducer(bootstrap_servers=self._bootstrap) as producer:
            partitions = [TopicPartition(name, n) for name in self._topics for n in await producer.partitions_for(name)]
        async with AIOKafkaConsumer(bootstrap_servers=self._bootstrap, fetch_max_wait_ms=50) as consumer:
            consumer.assign(partitions)
            ends = await consumer.end_offsets(partitions)
            for partition in partitions:
                consumer.seek(partition, self._positions.get(partition, ends[partition]))
            for partition, end in ends.items():
                while await consumer.position(partition) < end:
                    for record in (await consumer.getmany(partition, timeout_ms=1000)).get(partition, []):
                        kind = symbol_database.Default().GetSymbol(dict(record.headers)["ce_type"].decode())
                        self._messages.append(kind.FromString(record.value))
                self._positions[partition] = await consumer.position(partition)


# A setting gives the test a system of its own, so that it publishes no other test's records again.
@pytest.mark.settings(HASHES_ON_REGISTRY_TOPIC=False)
def test_a_warehouse_that_starts_late_gets_the_whole_state_and_no_hash(world):
    api = world.api
    acme, path = settled(world)
    invoice = finalize(world, path)["invoice"]["number"]
    api.post("/payments", {"reference": invoice, "amount": "90"})
    day = api.post("/excluded-days", {"date": f"{world.year + 1}-01-02", "reason": "A storm."})["id"]
    api.send("DELETE", f"/excluded-days/{day}")
    statement, mail = api.get(path), world.mail(f"primary@{acme.participant}.example.com")

    warehouse = Warehouse(world.stack)
    for service, kinds in NEEDED.items():
        for kind in kinds:
            api.post(f"/published-records/{service}/{kind}/publish-again")

    def statuses():
        listed = (each for service in NEEDED for each in api.items(f"/published-records/{service}"))
        return {each["republishing"]["status"] for each in listed if each["republishing"]}

    wait_until("every run's end", lambda: statuses() == {"finished"})
    warehouse.read_to_the_ends()

    assert warehouse.latest(ParticipantRecorded).keys() == {each["id"] for each in api.items("/participants")}
    assert warehouse.latest(SiteRecorded)[acme.site].participant == acme.participant
    assert warehouse.latest(DayExcluded)[day].removed
    event = warehouse.latest(EventRevised, version="revision")[world.id("e")]
    assert (event.status, [each.enrollments for each in event.recipients]) == ("scheduled", [[acme.enrollment]])
    copied = warehouse.latest(StatementUpdated)[statement["id"]]
    # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
    assert (copied.status, copied.total, copied.invoice.number) == ("final", "9690.00", invoice)
    assert warehouse.latest(BalanceChanged, key="reference")[invoice].outstanding == "9600.00"
    # The file has 36 days of 500 kW, less four hours of 95 kW.
    assert total_kwh(warehouse, acme.site) == 36 * 24 * 500 - 4 * 95
    assert {each.token_hash for each in warehouse.of(CredentialRecorded)} == {""}
    assert (api.get(path), world.mail(f"primary@{acme.participant}.example.com")) == (statement, mail)


def total_kwh(warehouse, site):
    days = {}
    for message in sorted(warehouse.of(ReadingsStored), key=lambda message: message.version):
        rows = np.frombuffer(message.kwh, "<f8").reshape(len(message.days), -1)
        days.update(zip(zip(message.sites, message.meters, message.days, strict=True), rows, strict=True))
    return sum(np.nansum(kwh) for (of_site, _, _), kwh in days.items() if of_site == site)
