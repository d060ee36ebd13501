"""After any sequence of facts, the stored statements are those that a settlement from scratch gives."""

import asyncio
import random
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import numpy as np
import pytest
import sqlalchemy as sa

from peakcall_contracts.topics import topic_of
from peakcall_contracts.v1.acknowledgements_pb2 import AcknowledgementRecorded, NoticesJudged
from peakcall_contracts.v1.events_pb2 import EventRevised
from peakcall_contracts.v1.meters_pb2 import MeterRecorded, ReviewRecorded
from peakcall_contracts.v1.registry_pb2 import AdjustmentOrdered, DayExcluded, EnrollmentRecorded
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_runtime.messaging.inbox import Envelope
from peakcall_settlement.recompute.job import refresh_statements
from peakcall_settlement.tables.base import metadata
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, PICLO

pytestmark = [pytest.mark.services("settlement"), pytest.mark.one_process]

SITES = ["north", "south", "west"]
PROGRAMS = {"auto": AUTO, "flex": PICLO, "daily": "connectedsolutions-daily"}
HISTORY = ("id", "etag", "version", "latest_version", "computed_at", "trace_ids")


class Story:
    """Makes up facts, each of which is a later version of a record or a new record."""

    def __init__(self, world, seed):
        self.world, self.random = world, random.Random(seed)
        self.version, self.events = 0, {}
        self.first_day = int(world.at("0:00", day=-16).timestamp()) // 86_400

    def opening(self):
        enrollments = [self.enrollment(name) for name in PROGRAMS]
        return [*enrollments, *(self.readings(site, range(32)) for site in SITES), *(self.call() for _ in range(3))]

    def next_fact(self):
        makers = [self.enrollment, self.excluded_day, self.adjustment, self.meter, self.review, self.late_notice]
        return self.random.choice([*makers, *[self.call, self.revision, self.answer, self.readings] * 2])()

    def enrollment(self, name=None):
        name, pick = name or self.random.choice(list(PROGRAMS)), self.random.choice
        message = EnrollmentRecorded(id=name, version=self._version(), participant=name, program=PROGRAMS[name])
        message.period.start, message.period.end = f"{self.world.year}-06-01", f"{self.world.year}-09-30"
        message.committed_kw, message.technology = pick([100, 150]), "curtailment"
        message.rate = "100"
        if withdrawn_on := pick([None, None, None, message.period.start, str(self._date())]):
            message.withdrawn_on = withdrawn_on
        for site in self.random.sample(SITES, pick([0, 1, 2, 2, 3])):
            message.sites.add(id=site, pledged_kw=50, missing_data_fault="participant")
        return message

    def call(self):
        name, day = self.random.choice(["auto", "flex", "flex", "daily"]), self.random.randrange(8)
        event = EventRevised(id=f"e{len(self.events)}", revision=1, program=PROGRAMS[name], change="called")
        event.status, event.timezone = "scheduled", "America/New_York"
        event.kind = self.random.choice(["event", "discretionary"]) if name == "flex" else "event"
        event.recipients.add(participant=name, enrollments=[name])
        return self._record(event, self.world.at("14:00", day), self.world.at("17:00", day), self.world.at("9:00"))

    def revision(self):
        event = EventRevised()
        event.CopyFrom(self.random.choice(list(self.events.values())))
        start, end = event.start.ToDatetime(UTC), event.end.ToDatetime(UTC)
        event.revision, event.change = event.revision + 1, self.random.choice(["moved", "extended", "cancelled"])
        event.status = "cancelled" if event.change == "cancelled" else "scheduled"
        if event.change == "moved":
            start, end = start + timedelta(days=1), end + timedelta(days=1)
        elif event.change == "extended":
            end += timedelta(hours=1)
        return self._record(event, start, end, start + timedelta(hours=self.random.choice([-2, 2])))

    def answer(self):
        requests = [event for event in self.events.values() if event.kind == "discretionary"]
        event = self.random.choice(requests or list(self.events.values()))
        return AcknowledgementRecorded(
            event_id=event.id,
            revision=self.random.choice([1, event.revision]),
            participant="flex",
            answer=self.random.choice(["accepted", "accepted", "declined"]),
            at=self.world.at(self.random.choice(["9:00", "10:00"])),
        )

    def late_notice(self):
        event = self.random.choice(list(self.events.values()))
        late = NoticesJudged.Late(participant=event.recipients[0].participant, rule="notice", deadline=event.start)
        return NoticesJudged(event_id=event.id, version=self._version(), late=self.random.choice([[], [late]]))

    def readings(self, site=None, days=None):
        meter = "" if site else self.random.choice(["", "", "", "", "annex", "/telemetry"])
        days = days or range(first := self.random.randrange(30), first + self.random.choice([1, 3]))
        kwh = np.random.default_rng(self.random.getrandbits(32)).integers(300, 400, (len(days), 24)).astype("<f8")
        if not site and self.random.random() < 0.2:
            kwh[:] = np.nan
        return ReadingsStored(
            version=self._version(),
            sites=[site or self.random.choice(SITES)] * len(days),
            meters=[meter] * len(days),
            days=[self.first_day + day for day in days],
            marks=[self.random.choice([0] * 30 + [1]) for _ in days],
            kwh=kwh.tobytes(),
        )

    def meter(self):
        edge = {self.random.choice(["in_service_from", "in_service_until"]): self._instant()}
        site, removed = self.random.choice(SITES), self.random.random() < 0.3
        return MeterRecorded(site=site, meter="annex", version=self._version(), removed=removed, **edge)

    def review(self):
        site, start = self.random.choice(SITES), self._instant()
        status = self.random.choice(["waiting", "accepted"])
        span = {"start": start, "end": start + timedelta(days=1)}
        return ReviewRecorded(id=site, version=self._version(), site=site, cause="new_meter", status=status, **span)

    def excluded_day(self):
        sites = self.random.sample(SITES, self.random.randrange(2))
        name = self.random.choice(["storm", "strike"])
        return DayExcluded(id=name, version=self._version(), date=str(self._date()), reason=name, sites=sites)

    def adjustment(self):
        name, on = self.random.choice(list(PROGRAMS)), str(self._date())
        return AdjustmentOrdered(id=f"a{self._version()}", enrollment=name, on=on, amount="5.00", reason="Refund")

    def _record(self, event, start, end, revised_at):
        for field, moment in ((event.start, start), (event.end, end), (event.revised_at, revised_at)):
            field.FromDatetime(moment)
        self.events[event.id] = event
        return event

    def _version(self):
        self.version += 1
        return self.version

    def _date(self):
        return self.world.tuesday + timedelta(days=self.random.randrange(-8, 8))

    def _instant(self):
        return datetime.combine(self._date(), datetime.min.time(), UTC)


def envelope(message):
    return Envelope(str(uuid4()), topic_of(message).name(), message.DESCRIPTOR.full_name, message.SerializeToString())


async def apply_and_settle(runtime, messages):
    await runtime.inbox.apply([envelope(message) for message in messages])
    while await refresh_statements(runtime):
        pass


async def interleave(runtime, slow, quick):
    """One replica applies `slow`. Before it commits, another applies `quick`, and settles all that it can."""
    is_blocked = sa.text("SELECT EXISTS (SELECT FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid)))")
    async with runtime.background() as tx:
        await runtime.inbox.handle(tx, envelope(slow))
        await tx.flush()
        other = asyncio.create_task(apply_and_settle(runtime, [quick]))
        while not other.done() and not await tx.connection.scalar(is_blocked):
            await asyncio.wait([other], timeout=0.05)
    await other


def standing(world):
    page = world.api.get("/statements")
    assert (page["current"], page["warnings"]) == (True, [])
    return {item["id"]: {name: item[name] for name in item.keys() - HISTORY} for item in page["items"]}


def from_scratch(world, facts):
    for table in reversed(metadata.sorted_tables):
        if table.name not in ("program_files", "ledger"):
            query(world.stack, f"DELETE FROM settlement.{table.name}")
    world.stack.run(apply_and_settle(world.stack.runtimes["settlement"], facts))
    return standing(world)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 14))])
def test_facts_in_any_order_with_repeats_and_two_replicas_give_the_statements_from_scratch(world, bus, seed):
    story, runtime = Story(world, seed), world.stack.runtimes["settlement"]
    facts = [*story.opening(), *(story.next_fact() for _ in range(24))]
    arrivals = [*facts, *story.random.sample(facts, 5)]
    # Most facts come near their turn, so that later ones meet statements that are already settled.
    arrivals = sorted(arrivals, key=lambda fact: facts.index(fact) + story.random.expovariate(0.2))
    for turn, day in enumerate([1, 4, 8, 12]):
        world.api.advance_to(world.at("15:00", day))
        batch = arrivals[turn * 10 : (turn + 1) * 10]
        for slow, quick in zip(batch[::2], batch[1::2], strict=True):
            world.stack.run(interleave(runtime, slow, quick))
    world.api.advance_to(world.at("15:00", day=25))

    stored = standing(world)
    # What other services derive from is the last message about each statement.
    told = {message.id: message for message in sorted(bus.sent(StatementUpdated), key=lambda each: each.version)}
    totals_told = {name: message.total for name, message in told.items() if message.status != "void"}
    assert totals_told == {name: statement["total"] for name, statement in stored.items()}
    assert stored == from_scratch(world, facts)


def test_readings_that_one_replica_commits_while_another_enrolls_their_site_are_not_missed(world):
    story, runtime = Story(world, 0), world.stack.runtimes["settlement"]
    enrollment, event = story.enrollment("auto"), story.call()
    enrollment.ClearField("withdrawn_on")
    del enrollment.sites[:], event.recipients[:]
    enrollment.sites.add(id="north", missing_data_fault="participant")
    event.program, event.kind = AUTO, "event"
    event.recipients.add(participant="auto", enrollments=["auto"])
    world.api.advance_to(world.at("9:00", day=10))
    world.stack.run(apply_and_settle(runtime, [event]))
    world.stack.run(interleave(runtime, story.readings("north", range(32)), enrollment))
    [site] = world.statement("auto")["events"][0]["sites"]
    assert site["status"] == "measured"
