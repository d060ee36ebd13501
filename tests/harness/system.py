"""Several services in the test's own process, on a real PostgreSQL and with no broker.

The services' apps, the front door, their migrations, outboxes, inboxes and jobs are the real ones, and listen on
loopback. The apps are built once. Each test starts with empty tables, and joins only the services that it needs.

A write's messages are delivered before it answers. Jobs run before every read and every move of the clock, and
whenever the test waits for something.
"""

import asyncio
import gc
import os
import secrets
import socket
import time
from contextlib import AsyncExitStack, ExitStack, contextmanager, suppress
from importlib import import_module

import asyncpg
import httpx
import uvicorn

from peakcall_cli.client import Client
from peakcall_cli.serve import server_options
from peakcall_cli.stack import SERVICES
from peakcall_console.app import create_app as create_console_app
from peakcall_console.web.cache import AnswerCache
from peakcall_console.web.console import ConsoleSettings
from peakcall_runtime.app import create_app
from peakcall_runtime.concurrency.tasks import end_tasks
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.connection import connect, migrate
from peakcall_runtime.problems import Problem
from peakcall_runtime.rate_limit import RateLimit
from tests.harness.jobs import JobRunner, SteppedRuntime
from tests.harness.locks import locks_out_of_order
from tests.harness.logs import logging_to
from tests.harness.loop import LoopThread, in_own_task
from tests.harness.messages import DirectBus, Messages
from tests.support.running.servers import empty_database
from tests.support.running.stacks import sql, temporary_database

_WAITING_AFTER_SECONDS = 0.15
"""A test that has neither begun nor ended a request for this long is taken to be waiting for something."""
_JOBS_SECONDS = 10
"""A read waits this long for the jobs. One of them may need a lock that the test is holding."""


@contextmanager
def one_process_harness(folder, clock_start):
    with ExitStack() as cleanup:
        (folder / "database").mkdir()
        name = f"peakcall_test_{secrets.token_hex(4)}"
        if server_url := os.environ.get("PEAKCALL_DATABASE_URL"):
            url = cleanup.enter_context(temporary_database(server_url, name))
        else:
            url = cleanup.enter_context(empty_database(folder / "database", name))
        sql(url, f"ALTER DATABASE {name} SET synchronous_commit = off")
        loop = LoopThread()
        cleanup.callback(loop.close)
        harness = Harness(loop, folder, url, clock_start)
        cleanup.callback(lambda: loop.run(harness.stop()))
        yield harness


class Harness:
    """To a test it looks like a `LaunchedStack`: it has the same addresses, token, folder and client."""

    def __init__(self, loop, folder, database_url, clock_start):
        self._loop, self.folder = loop, folder
        self._listeners = {name: socket.create_server(("127.0.0.1", 0)) for name in (*SERVICES, "console")}
        self.urls = {name: f"http://127.0.0.1:{each.getsockname()[1]}" for name, each in self._listeners.items()}
        self.url = self.public_url = self.urls["console"]
        self.vtn_origin = self.urls["vtn"]
        self.vtn_url = f"{self.vtn_origin}/OpenADR2/Simple/2.0b"
        self.token = secrets.token_urlsafe(32)
        (folder / "admin.token").write_text(self.token)
        self._base_settings = {
            "DATABASE_URL": database_url,
            "KAFKA_BOOTSTRAP": "none",
            "SECRET": secrets.token_urlsafe(32),
            "ADMIN_TOKEN": self.token,
            "PUBLIC_URL": self.url,
            "SANDBOX": True,
            "CLOCK_OFFSET_SECONDS": (clock_start - real_time()).total_seconds(),
        }
        self.runtimes = {}
        """Those that some test has needed so far, by service."""
        self.joined = {}
        self._tests_begun = 0
        self.expects_parked = False
        """A test fails if it ends with a parked message, unless it sets this."""
        self._servers = []
        self._database = self._console_settings = None
        self._active_at = 0.0

    def client(self, token=None):
        return Client(self.url, token or self.token)

    def run(self, coroutine):
        """Runs a coroutine on the services' event loop, such as one that uses `runtimes[name].background()`."""
        return self._loop.run(coroutine)

    def run_jobs(self, *, housekeeping=False):
        """Runs the jobs now. The hourly ones run only with `housekeeping`."""
        self._loop.run(self._jobs.run_until_idle(housekeeping=housekeeping))

    @contextmanager
    def jobs_paused(self):
        """No job runs meanwhile, but those that the test runs itself. A read would wait for the jobs, so make none."""
        self._loop.run(self._jobs.pause())
        try:
            yield
        finally:
            self._loop.run(self._jobs.resume())

    @contextmanager
    def joining(self, names, settings, shuffle_seed=None):
        self._tests_begun += 1
        # The tables are emptied, but a service may still have an earlier test's ids in its memory.
        self.id_suffix = f"t{self._tests_begun}"
        self.expects_parked = False
        values = self._base_settings | settings
        self.environment = {f"PEAKCALL_{name}": str(value) for name, value in values.items()}
        lifespans = AsyncExitStack()
        try:
            self._loop.run(self._begin_test(["registry", *names], values, shuffle_seed, lifespans))
            with logging_to(self.folder / "logs" / "services.log"), locks_out_of_order() as disorder:
                yield
        finally:
            self._loop.run(lifespans.aclose())
        if self._jobs.failures:
            raise self._jobs.failures[0]
        assert disorder == [], "Take locks in the order of peakcall_runtime/db/lock_table.py."
        if not self.expects_parked:
            parked = " UNION ALL ".join(
                f"SELECT '{name}' AS service, type, error FROM {name}.parked" for name in self.joined
            )
            assert self._loop.run(self._database.fetch(parked)) == []

    async def stop(self):
        for server, _ in self._servers:
            server.should_exit = True
        await asyncio.gather(*(task for _, task in self._servers))
        for runtime in self.runtimes.values():
            await runtime.engine.dispose()
        if self._database:
            await self._database.close()
        for listener in self._listeners.values():
            listener.close()

    async def before_request(self, method, path):
        self._active_at = time.monotonic()
        if method in ("GET", "HEAD") or path.endswith("/sandbox/clock"):
            await asyncio.wait([in_own_task(self._jobs.run_until_idle())], timeout=_JOBS_SECONDS)
        self._active_at = time.monotonic()

    def after_request(self, service, method):
        self._active_at = time.monotonic()
        if method not in ("GET", "HEAD"):
            self.runtimes[service].wake_jobs()

    async def _begin_test(self, names, values, shuffle_seed, lifespans):
        settings = Settings(**{name.lower(): value for name, value in values.items()})
        self.joined = {}
        if missing := [name for name in dict.fromkeys(names) if name not in self.runtimes]:
            await self._start(missing, settings)
        await self._empty_tables()
        self.console_app.state.console.cache = AnswerCache()
        joined = {name: self.runtimes[name] for name in names}
        self.bus = Messages(self._loop, joined, shuffle_seed)
        self._jobs = JobRunner(list(joined.values()), self.bus)
        for runtime in joined.values():
            runtime.settings, runtime.rate_limit = settings, RateLimit(settings.requests_per_second)
            runtime.jobs_ran_at = time.monotonic()
            if runtime.service.lifespan:
                await lifespans.enter_async_context(runtime.service.lifespan(runtime))
        tasks = [in_own_task(listen(runtime)) for runtime in joined.values() for listen in runtime.service.listeners]
        lifespans.push_async_callback(end_tasks, [*tasks, in_own_task(self._run_jobs_while_waiting())])
        lifespans.push_async_callback(self._jobs.finish)
        self.joined, self._active_at = joined, time.monotonic()

    async def _run_jobs_while_waiting(self):
        while True:
            await asyncio.sleep(0.02)
            if time.monotonic() - self._active_at > _WAITING_AFTER_SECONDS:
                await self._jobs.run_until_idle()

    async def _start(self, names, settings):
        if self._database is None:
            self._database = await asyncpg.connect(settings.database_url.get_secret_value())
            await self._start_console()
        for name in names:
            runtime = self.runtimes[name] = SteppedRuntime(import_module(f"peakcall_{name}.app").service(), settings)
            runtime.bus = DirectBus(name, self)
            # This database is never restarted, and a ping costs three round trips in every transaction.
            runtime.engine = connect(settings.database_url.get_secret_value(), name, ping_first=False)
            runtime.dispatch_engine = runtime.engine
            await migrate(runtime.engine, name, runtime.service.migrations)
            await self._serve(name, _Observed(self, name, create_app(runtime)), lifespan="off")
            self._console_settings.service_urls[name] = self.urls[name]
        listing = "SELECT format('%I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname = ANY($1)"
        tables = await self._database.fetch(f"{listing} AND tablename <> 'alembic_version'", list(self.runtimes))
        # One statement, so that foreign keys are checked only when all the tables are empty.
        deletes = ", ".join(f"t{place} AS (DELETE FROM {table})" for place, (table,) in enumerate(tables))
        # As a replica, the session fires no trigger, and so can empty the append-only ledger.
        self._emptying = f"SET LOCAL session_replication_role = replica; WITH {deletes} SELECT"
        # The front door learns the new services' routes when it is asked whether they are ready.
        async with httpx.AsyncClient(trust_env=False, timeout=60) as http:
            for _ in range(20):
                if (readiness := await http.get(f"{self.url}/readyz")).is_success:
                    # The apps live as long as the process, so the collector need not keep walking them.
                    gc.freeze()
                    return
        raise AssertionError(readiness.text)

    async def _empty_tables(self):
        # A request that the test before left running can still hold a row.
        with suppress(asyncpg.DeadlockDetectedError):
            return await self._database.execute(self._emptying)
        return await self._database.execute(self._emptying)

    async def _start_console(self):
        self._console_settings = ConsoleSettings(service_urls={}, public_url=self.url, sandbox=True)
        self.console_app = create_console_app(self._console_settings)
        await self._serve("console", self.console_app)

    async def _serve(self, name, app, **options):
        server = uvicorn.Server(uvicorn.Config(app, interface="asgi3", **server_options(name), **options))
        self._servers.append((server, in_own_task(server.serve([self._listeners[name]]))))


class _Observed:
    """A service's app, with the harness told of each request."""

    def __init__(self, harness, service, app):
        self._harness, self._service, self._app = harness, service, app

    def __getattr__(self, name):
        return getattr(self._app, name)

    async def __call__(self, scope, receive, send):
        if scope["path"] in ("/livez", "/readyz", "/openapi.json"):
            return await self._app(scope, receive, send)
        if self._service not in self._harness.joined:
            refusal = Problem(501, "not_joined", f"Add {self._service} to this test's `services` marker.")
            return await refusal.response()(scope, receive, send)

        async def observed_send(message):
            if message["type"] == "http.response.start":
                self._harness.after_request(self._service, scope["method"])
            await send(message)

        await self._harness.before_request(scope["method"], scope["path"])
        return await self._app(scope, receive, observed_send)
