"""Every copy can be rebuilt, and removed. The declarations drive this, so a new copy is covered by itself."""

from dataclasses import fields

import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.stack import SERVICES
from peakcall_contracts.topics import topic_of
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_contracts.v1.results_pb2 import BalanceChanged
from peakcall_runtime.copies.declarations import Copy, CustomCopy
from peakcall_runtime.copies.shared import with_shared_copies
from tests.support.running.stacks import query
from tests.support.scenes.every_record import record_everything

pytestmark = [pytest.mark.slow, pytest.mark.one_process]

EFFECTS = (
    "notification.notices",
    "notification.home_messages",
    "vtn.pushes",
    "acknowledgement.activity",
    "acknowledgement.steps",
    "settlement.statement_versions",
    "settlement.ledger",
)


def copies_in(stack, service):
    declared = with_shared_copies(stack.runtimes[service].service.copies)
    return [copy for copy in declared if service in topic_of(copy.message()).readers]


def rows_of(stack, service, copy, table):
    """A column that a record is built without is the service's own, and a trace's span is new each time."""
    columns = [field.name for field in fields(table) if field.init and field.name != "traceparent"]
    key, latest, order = [column.name for column in table.__table__.primary_key], "", ""
    if isinstance(copy, CustomCopy) and "version" in key:
        # Only the latest version of a meter or its day is published again, and under a new number.
        key.remove("version")
        columns = [name for name in columns if name != "version"]
        latest, order = f"DISTINCT ON ({', '.join(key)})", f"ORDER BY {', '.join(key)}, version DESC"
    listed = ", ".join(f'"{name}"' for name in columns)
    return sorted(map(repr, query(stack, f"SELECT {latest} {listed} FROM {service}.{table.__tablename__} {order}")))


def contents(stack, service):
    return {
        table.__tablename__: rows_of(stack, service, copy, table)
        for copy in copies_in(stack, service)
        for table in copy.tables
    }


def effects(stack):
    counts = {table: query(stack, f"SELECT count(*) FROM {table}")[0][0] for table in EFFECTS}
    return counts | {"letters": len(stack.bus.sent(LetterWritten))}


def publish_again(world, wanted):
    """Follows the manual: credentials come first, and enrollments last."""
    runtimes = world.stack.runtimes
    # These two are published with an enrollment's head.
    wanted = wanted - {EnrollmentPart, EnrollmentRecorded}
    kinds = [
        (owner, kind) for owner in SERVICES for kind in runtimes[owner].service.publishes if kind.message in wanted
    ]
    assert {kind.message for _, kind in kinds} == wanted, "an owner must declare each kind that a service copies"
    for owner, kind in sorted(kinds, key=lambda each: (each[1].name == "enrollments", each[0] != "registry")):
        world.api.post(f"/published-records/{owner}/{kind.name}/publish-again")
        wait_until(f"the {kind.name}", lambda owner=owner: not is_publishing(world, owner))
    world.stack.run_jobs()


def is_publishing(world, owner):
    runs = [kind["republishing"] for kind in world.api.items(f"/published-records/{owner}")]
    return any(run and run["status"] == "running" for run in runs)


def test_every_services_copies_are_rebuilt_as_they_were_and_nobody_is_told(world):
    stack = world.stack
    record_everything(world)
    stack.run_jobs()
    before, told = {service: contents(stack, service) for service in SERVICES}, effects(stack)
    fees = query(stack, "SELECT * FROM registry.fees")
    empty = [(service, table) for service, tables in before.items() for table, rows in tables.items() if not rows]
    assert empty == [], "record_everything must fill every copy"

    for service in SERVICES:
        for table in before[service]:
            query(stack, f"DELETE FROM {service}.{table}")
        publish_again(world, {copy.message for copy in copies_in(stack, service)})
        assert contents(stack, service) == before[service], service
        assert effects(stack) == told, service

    query(stack, "UPDATE registry.fees SET paid_amount = -1")
    publish_again(world, {BalanceChanged})
    assert query(stack, "SELECT * FROM registry.fees") == fees

    readings = query(stack, "SELECT count(*) FROM settlement.meter_days")
    publish_again(world, {kind.message for owner in SERVICES for kind in stack.runtimes[owner].service.publishes})
    assert {service: contents(stack, service) for service in SERVICES} == before
    assert (effects(stack), query(stack, "SELECT count(*) FROM settlement.meter_days")) == (told, readings)


def removal_of(message):
    """Its version is higher than any that the record's owner goes on to publish."""
    removal = type(message)(removed=True)
    removal.MergeFrom(message)
    record = getattr(removal, "signal", removal)
    setattr(record, "version" if hasattr(record, "version") else "revision", 1_000_000)
    return removal


def test_every_removed_record_leaves_every_copy_and_its_earlier_messages_do_not_bring_it_back(world, bus):
    stack = world.stack
    record_everything(world)
    stack.run_jobs()
    removable = [
        (service, copy)
        for service in SERVICES
        for copy in copies_in(stack, service)
        if isinstance(copy, Copy) and "removed" in copy.message.DESCRIPTOR.fields_by_name
    ]
    notices = query(stack, "SELECT count(*) FROM notification.notices")
    history = [message for kind in dict.fromkeys(copy.message for _, copy in removable) for message in bus.sent(kind)]
    for message in history:
        bus.send(removal_of(message), "removals")
    for message in history:
        bus.send(message, "repeats")
    stack.run_jobs()

    left = {
        (service, table.__tablename__): len(rows)
        for service, copy in removable
        for table in copy.tables
        if (rows := rows_of(stack, service, copy, table))
    }
    # The line that gives back a reversed offset is the ledger's own.
    assert left == {("settlement", "ordered_adjustments"): 1}
    assert query(stack, "SELECT count(*) FROM notification.notices") == notices
