"""What a service is made of, and the running parts that the runtime gives it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa
from fastapi import APIRouter
from google.protobuf.message import Message
from sqlalchemy.ext.asyncio import AsyncEngine
from starlette.types import ASGIApp

from peakcall_contracts.topics import FROM_REGISTRY, LANES, Lane, Topic, read_by
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.check_results import CheckResult
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.copies.declarations import AnyCopy
from peakcall_runtime.copies.handlers import handlers_with_copies
from peakcall_runtime.copies.published import Published
from peakcall_runtime.copies.republishing import Republisher
from peakcall_runtime.copies.shared import with_shared_copies
from peakcall_runtime.db.attendance import current_attendance
from peakcall_runtime.db.clock import Clock
from peakcall_runtime.db.connection import connect, migrate, watchdog_of
from peakcall_runtime.db.failures import is_outage
from peakcall_runtime.db.lanes import current_lane, in_lane
from peakcall_runtime.db.tables import SESSION_PREFIX, CredentialRow, EarlierReleaseRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.disks.watch import DiskWatch
from peakcall_runtime.messaging.audit import audit_outcome, record_change
from peakcall_runtime.messaging.bus import Bus
from peakcall_runtime.messaging.inbox import Handler, Handlers, Inbox, ParkingWatcher, forget_old_messages
from peakcall_runtime.messaging.lag import Lag, Policy, current_lag, declared_policy, lagging
from peakcall_runtime.messaging.operations import forget_old_operations
from peakcall_runtime.messaging.outbox import Relay
from peakcall_runtime.messaging.refused import RefusedMessages
from peakcall_runtime.messaging.set_back import SetBack, held_topics
from peakcall_runtime.observability.logs import log
from peakcall_runtime.problems import AuditedRefusal
from peakcall_runtime.rate_limit import RateLimit

_IDLE_SECONDS = 1.0
_REST_SECONDS = 0.05
"""The pause between two looks for work, so that a busy service does not spend its time on looking."""
_HOUSEKEEPING_SECONDS = 3600
_DISK_SECONDS = 2


@dataclass(frozen=True)
class Job:
    """Background work. What is due is kept in the database, so a job survives a restart and any number of replicas."""

    run: Callable[["Runtime"], Awaitable[bool]]
    """Does one piece of due work, and says whether it found any."""
    every_seconds: float | Callable[[Settings], float] | None = None
    """The pause after finding nothing, for work that no commit makes urgent. Without it, a commit wakes the job."""
    lane: Lane = "bulk"

    def pause_seconds(self, settings: Settings) -> float | None:
        return self.every_seconds(settings) if callable(self.every_seconds) else self.every_seconds


Check = Callable[["Runtime"], Awaitable[list[CheckResult]]]
"""Looks at one thing that can be wrong with a running system, and changes nothing."""


@dataclass(frozen=True)
class Service:
    name: str
    metadata: sa.MetaData
    migrations: Path
    routers: Sequence[APIRouter] = ()
    sandbox_routers: Sequence[APIRouter] = ()
    upload_paths: tuple[str, ...] = ()
    handlers: Handlers = field(default_factory=dict)
    copies: Sequence[AnyCopy] = ()
    publishes: Sequence[Published] = ()
    relies_on: Sequence[Topic] = ()
    """Each request first catches up with these topics, as it does with the registry."""
    jobs: Sequence[Job] = ()
    listeners: Sequence[Callable[["Runtime"], Awaitable[bool]]] = ()
    """Each of these runs for as long as its connection lasts, and is then started again."""
    lifespan: Callable[["Runtime"], AbstractAsyncContextManager[None]] | None = None
    """This context is entered once the schema is current, before any request, message or job."""
    front: Callable[[ASGIApp, "Runtime"], ASGIApp] | None = None
    """Wraps the app, for a route that cannot afford the framework's time."""
    is_public: bool = False
    """Whether outsiders reach the service's own port. If so, its metrics need an admin's token."""
    parking_watcher: ParkingWatcher | None = None
    checks: Sequence[Check] = ()
    """`peakcall doctor` runs these, beside the checks that all services share."""


class Runtime:
    def __init__(self, service: Service, settings: Settings) -> None:
        self.service = service
        self.settings = settings
        self.programs = Catalog(settings.programs_dir)
        self.engine = connect(settings.database_url.get_secret_value(), service.name)
        self.dispatch_engine = connect(settings.database_url.get_secret_value(), service.name, beside=self.engine)
        self.clock = Clock(settings.sandbox, settings.clock_offset_seconds)
        own_handlers = {kind: self._with_its_policy(handler) for kind, handler in service.handlers.items()}
        handlers = handlers_with_copies(with_shared_copies(service.copies), own_handlers)
        self.inbox = Inbox(self.background, handlers, service.parking_watcher, lambda: self.settings.contention_seconds)
        self.set_back = SetBack(self.background, self.inbox)
        self.refused = RefusedMessages(self.background, self.inbox)
        relays = {lane: Relay(self.engine_of(lane), service.name, lane, self.refused) for lane in LANES}
        self.bus = Bus(settings, service.name, relays, self.inbox)
        self.republisher = Republisher(self.background, service.publishes)
        self.jobs = [Job(_retry_deferred), Job(_publish_again, every_seconds=0.25), *service.jobs]
        self.disks = DiskWatch(lambda: self.settings)
        self.rate_limit = RateLimit(settings.requests_per_second)
        self._work = Wakeup()

    def engine_of(self, lane: Lane) -> AsyncEngine:
        return self.dispatch_engine if lane == "dispatch" else self.engine

    @asynccontextmanager
    async def background(self) -> AsyncIterator[Transaction]:
        """A transaction that ends at its commit, without waiting for its messages to be published."""
        async with self.disks.noting_refusals(), self.engine_of(current_lane()).begin() as connection:
            tx = Transaction(connection, await self.clock.offset(connection), self.settings, self.programs)
            yield tx
            await tx.finish()
            await record_change(tx, self.service.name)
            await tx.flush()
            if (attendance := current_attendance()) and attendance.is_change and not attendance.may_have_stored:
                attendance.may_have_stored = await tx.has_written()
        for step in tx.after_commit:
            step()
        if tx.published_count:
            self.bus.wake_relays(tx.lanes)
        if tx.wakes_jobs:
            self.wake_jobs()

    def wake_jobs(self) -> None:
        self._work.ring()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """A transaction for a request. It ends once its messages are published, unless the bus is down."""
        try:
            async with self.background() as tx:
                yield tx
        except AuditedRefusal as refusal:
            async with self.transaction():
                audit_outcome("refused", refusal.subject)
            raise
        await self.wait_until_published(tx)

    async def wait_until_published(self, tx: Transaction) -> None:
        """If the committed transaction's messages cannot be published in time, the request's reply says so."""
        lag = current_lag()
        if tx.lanes and not await self.bus.published(tx.lanes, is_hurried=lag.policy.lane == "dispatch"):
            lag.has_unsent = True

    async def find_lag(self, policy: Policy, *also: Topic) -> Lag:
        """Catch up with all that a request relies on, as far as the policy's patience allows."""
        if policy.name == "own":
            return Lag(policy, also)
        topics = [*also, *FROM_REGISTRY, *self.service.relies_on]
        with watchdog_of(self.engine).watching():
            behind = await self._behind_on(topics, policy)
        held = await self.set_back.held_topics(is_certain=policy.name in ("call", "money"))
        return Lag(
            policy, [each for each in read_by(self.service.name) if each in behind or (each in held and each in topics)]
        )

    async def _behind_on(self, topics: Sequence[Topic], policy: Policy) -> list[Topic]:
        if policy.paperwork_patience is None:
            return await self.bus.behind_on(topics, policy.patience)
        dispatch, paperwork = await asyncio.gather(
            self.bus.behind_on([topic for topic in topics if topic.lane == "dispatch"], policy.patience),
            self.bus.behind_on([topic for topic in topics if topic.lane == "bulk"], policy.paperwork_patience),
        )
        return dispatch + paperwork

    def _with_its_policy(self, handler: Handler) -> Handler:
        if (policy := declared_policy(handler)) is None:
            return handler

        async def catch_up_and_handle(tx: Transaction, message: Message) -> None:
            # The message's own lane stands still meanwhile, so only the registry's paperwork can be waited for.
            behind = await self.bus.behind_on(FROM_REGISTRY, policy.patience)
            held = await held_topics(tx)
            with lagging(Lag(policy, [topic for topic in FROM_REGISTRY if topic in behind or topic in held])):
                await handler(tx, message)

        return catch_up_and_handle

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self.engine.dispose)
            stack.push_async_callback(self.dispatch_engine.dispose)
            await self._migrate()
            await self._keep_released_readers_working()
            if self.service.lifespan:
                await stack.enter_async_context(self.service.lifespan(self))
            housekeeping = Job(_forget_old_records, every_seconds=_HOUSEKEEPING_SECONDS)
            jobs = [
                housekeeping,
                Job(_watch_disks, every_seconds=_DISK_SECONDS),
                *self.jobs,
                *map(Job, self.service.listeners),
            ]
            tasks = [asyncio.create_task(loop) for loop in (self.bus.run(), *map(self._repeat, jobs))]
            try:
                yield
            finally:
                await end_tasks(tasks)

    async def _migrate(self) -> None:
        while True:
            try:
                return await migrate(self.engine, self.service.name, self.service.migrations)
            except Exception as error:
                if not is_outage(error):
                    raise
                log.warning("waiting for the database", cause=repr(error))
                await asyncio.sleep(_IDLE_SECONDS)

    async def _keep_released_readers_working(self) -> None:
        if self.settings.hashes_on_registry_topic is None:
            async with self.background() as tx:
                was_upgraded = await tx.get(EarlierReleaseRow, "0.1.0") is not None
            self.settings = self.settings.model_copy(update={"hashes_on_registry_topic": was_upgraded})

    async def _repeat(self, job: Job) -> None:
        while True:
            ticket = self._work.ticket()
            try:
                with in_lane(job.lane):
                    if await job.run(self):
                        continue
                if (pause := job.pause_seconds(self.settings)) is not None:
                    await asyncio.sleep(pause)
                    continue
            except Exception as error:
                log.error("job failed", job=job.run.__name__, cause=repr(error), exc_info=not is_outage(error))
                await asyncio.sleep(_IDLE_SECONDS)
            await asyncio.sleep(_REST_SECONDS)
            await wait_for_event(ticket, _IDLE_SECONDS)


async def _publish_again(runtime: Runtime) -> bool:
    return await runtime.republisher.publish_page()


async def _retry_deferred(runtime: Runtime) -> bool:
    return await runtime.set_back.retry_deferred()


async def _watch_disks(runtime: Runtime) -> bool:
    await runtime.disks.refresh(runtime.engine)
    return False


async def _forget_old_records(runtime: Runtime) -> bool:
    async with runtime.background() as tx:
        await forget_old_messages(tx)
        await forget_old_operations(tx)
        is_ended_session = CredentialRow.id.startswith(SESSION_PREFIX) & (CredentialRow.expires_at < sa.func.now())
        await tx.execute(sa.delete(CredentialRow).where(is_ended_session))
    return False
