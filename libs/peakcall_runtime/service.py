"""What a service is made of, and the running parts that the runtime gives it."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from fastapi import APIRouter
from starlette.types import ASGIApp

from peakcall_contracts.topics import Topic
from peakcall_rules.programs.catalog import Catalog
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.concurrency.wakeup import Wakeup, wait_for_event
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import Clock
from peakcall_runtime.db.connection import connect, is_outage, migrate
from peakcall_runtime.db.tables import SESSION_PREFIX, credentials
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.audit import record_change
from peakcall_runtime.messaging.bus import Bus
from peakcall_runtime.messaging.handlers import SHARED_HANDLERS
from peakcall_runtime.messaging.inbox import Handlers, Inbox, forget_old_messages
from peakcall_runtime.messaging.outbox import Relay
from peakcall_runtime.observability.logs import log
from peakcall_runtime.rate_limit import RateLimit

Job = Callable[["Runtime"], Awaitable[bool]]
"""Does one piece of due work, and says whether it found any. What is due is in the database."""

_IDLE_SECONDS = 1.0
_REST_SECONDS = 0.05
"""Between two looks for work, so that a busy service does not spend its time on looking."""
_HOUSEKEEPING_SECONDS = 3600


@dataclass(frozen=True)
class Service:
    name: str
    metadata: sa.MetaData
    migrations: Path
    routers: Sequence[APIRouter] = ()
    sandbox_routers: Sequence[APIRouter] = ()
    upload_paths: tuple[str, ...] = ()
    handlers: Handlers = field(default_factory=dict)
    relies_on: Sequence[Topic] = ()
    """Each request first catches up with these, as it does with the registry."""
    jobs: Sequence[Job] = ()
    lifespan: Callable[["Runtime"], AbstractAsyncContextManager[None]] | None = None
    """Entered once the schema is current, before any request, message or job."""
    front: Callable[[ASGIApp, "Runtime"], ASGIApp] | None = None
    """Sees each request before the framework does, for a route that cannot afford it."""
    is_public: bool = False
    """Outsiders reach its own port, so its metrics need an admin's token."""


def every(seconds: float, job: Job) -> Job:
    """For work that no commit makes urgent."""

    @wraps(job)
    async def paced(runtime: "Runtime") -> bool:
        if not await job(runtime):
            await asyncio.sleep(seconds)
        return True

    return paced


class Runtime:
    def __init__(self, service: Service, settings: Settings) -> None:
        self.service = service
        self.settings = settings
        self.programs = Catalog(settings.programs_dir)
        self.engine = connect(settings.database_url.get_secret_value(), service.name)
        self.clock = Clock(settings.sandbox, settings.clock_offset_seconds)
        self.inbox = Inbox(self.background, {**SHARED_HANDLERS, **service.handlers})
        self._relay = Relay(self.engine, service.name)
        self.bus = Bus(settings, service.name, self._relay, self.inbox)
        self.rate_limit = RateLimit(settings.requests_per_second)
        self._work = Wakeup()

    @asynccontextmanager
    async def background(self) -> AsyncIterator[Transaction]:
        """A transaction for work that no caller waits on."""
        async with self.engine.begin() as connection:
            tx = Transaction(connection, await self.clock.offset(connection), self.settings, self.programs)
            yield tx
            await tx.flush()
            await record_change(tx, self.service.name)
            await tx.flush()
        for step in tx.after_commit:
            step()
        if tx.published_count:
            self._relay.wake()
        if tx.wakes_jobs:
            self.wake_jobs()

    def wake_jobs(self) -> None:
        self._work.ring()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """A transaction for a request. It ends once its messages are published, unless the bus is down."""
        async with self.background() as tx:
            yield tx
        if tx.published_count:
            await self.bus.published()

    async def wait_for(self, query: sa.Select[*tuple[Any, ...]], seconds: float = 10) -> bool:
        """Until `query` finds a row, such as another service's answer to a message. False if it has not yet."""
        deadline = time.monotonic() + seconds
        while True:
            async with self.background() as tx:
                if (found := await tx.first(query) is not None) or time.monotonic() > deadline:
                    return found
            await asyncio.sleep(0.03)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self.engine.dispose)
            await self._migrate()
            if self.service.lifespan:
                await stack.enter_async_context(self.service.lifespan(self))
            loops = [self.bus.run(), self._housekeeping(), *map(self._repeat, self.service.jobs)]
            tasks = [asyncio.create_task(loop) for loop in loops]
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

    async def _repeat(self, job: Job) -> None:
        while True:
            ticket = self._work.ticket()
            if not await self._attempt(job):
                await asyncio.sleep(_REST_SECONDS)
                await wait_for_event(ticket, _IDLE_SECONDS)

    async def _housekeeping(self) -> None:
        async def job(runtime: Runtime) -> bool:
            async with runtime.background() as tx:
                await forget_old_messages(tx)
                ended = credentials.c.id.startswith(SESSION_PREFIX) & (credentials.c.expires_at < sa.func.now())
                await tx.execute(credentials.delete().where(ended))
            return False

        while True:
            await self._attempt(job)
            await asyncio.sleep(_HOUSEKEEPING_SECONDS)

    async def _attempt(self, job: Job) -> bool:
        try:
            return await job(self)
        except Exception as error:
            log.error("job failed", job=getattr(job, "__name__", job), cause=repr(error), exc_info=not is_outage(error))
            await asyncio.sleep(_IDLE_SECONDS)
            return False
