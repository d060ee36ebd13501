"""`peakcall serve`: runs one service in this process, under uvicorn."""

import asyncio
import faulthandler
import gc
import resource
import socket
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.ports import listen
from peakcall_core.findings import InputError, quoted
from peakcall_rules.basics.fields import did_you_mean
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.config.tls import front_door_context, vtn_context
from peakcall_runtime.observability.logs import configure_logging, log
from peakcall_runtime.observability.tracing import start_export, stop_export

_BLOCKED_SECONDS = 300
_TICKS_PER_REARMING = 20
_OPTIONS: dict[str, Any] = {
    "log_config": None,
    # An answer link's path is a credential, and must not reach a log.
    "access_log": False,
    "server_header": False,
    "proxy_headers": False,
    "ws": "none",
    # The server keeps an idle connection longer than a client does, so that none is closed just as it is reused.
    "timeout_keep_alive": 75,
    "timeout_graceful_shutdown": 3,
}


def build_app(name: str) -> ASGIApp:
    if name == "console":
        from peakcall_console.app import create_app
        from peakcall_console.web.console import ConsoleSettings

        return create_app(ConsoleSettings.load())
    if name not in SERVICES:
        raise InputError(f"there is no service {quoted(name)}. {did_you_mean(name, [*SERVICES, 'console'])}")
    from peakcall_runtime import app
    from peakcall_runtime.config import settings
    from peakcall_runtime.service import Runtime

    return app.create_app(Runtime(import_module(f"peakcall_{name}.app").service(), settings.Settings.load()))


def server_options(name: str) -> dict[str, Any]:
    """uvicorn's options for the service."""
    if name == "vtn":
        from peakcall_vtn.http_protocol import VtnProtocol

        return _OPTIONS | {"http": VtnProtocol}
    return _OPTIONS.copy()


def tune_interpreter() -> None:
    """Keeps the garbage collector and any busy thread from holding up the event loop.

    Collections are rare, or they would keep walking the objects of open connections. Those of the middle generation
    stay short even while a large file is read. The loop waits for a thread to give way after each of its system calls.
    """
    gc.set_threshold(50_000, 2, 200)
    sys.setswitchinterval(0.001)


def allow_many_connections() -> None:
    """Raises the limit on open files from the usual 1,024, since each VEN keeps a connection open."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


class _SocketServer(uvicorn.Server):
    """Serves the app on one socket, and leaves the signals and the app's lifespan to `_MainServer`."""

    def __init__(self, app: ASGIApp, listener: socket.socket, **options: Any) -> None:
        super().__init__(uvicorn.Config(app, lifespan="off", **options))
        self.listener = listener

    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()


class _MainServer(uvicorn.Server):
    """Starts the app, then runs a server on each socket until a signal comes, and then stops the app."""

    def __init__(self, app: ASGIApp, servers: list[_SocketServer]) -> None:
        super().__init__(uvicorn.Config(app, **_OPTIONS))
        self._socket_servers = servers
        self.failure: InputError | None = None

    async def main_loop(self) -> None:
        # The sockets listen here and not in uvicorn, since uvloop raises nothing when it finds the port taken.
        try:
            for server in self._socket_servers:
                listen(server.listener)
        except InputError as error:
            log.error("cannot listen", cause=str(error))
            self.failure = error
            return
        # What exists by now lives as long as the process, and need not be walked at every collection.
        gc.freeze()
        async with asyncio.TaskGroup() as tasks:
            for server in self._socket_servers:
                tasks.create_task(server.serve([server.listener]))
            await super().main_loop()
            for server in self._socket_servers:
                server.should_exit = True

    async def on_tick(self, counter: int) -> bool:
        """If the event loop stays blocked, the process logs where, and exits so that it is started again.

        faulthandler's timer needs neither the loop nor the interpreter's lock.
        """
        if counter % _TICKS_PER_REARMING == 0:
            faulthandler.dump_traceback_later(_BLOCKED_SECONDS, exit=True)
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        # uvicorn goes on to raise the signal again, which ends the process before any exit handler runs.
        stop_export()


def run_service(name: str, listener: socket.socket, tls_listener: socket.socket | None = None) -> None:
    """Serves until a signal comes. Raises InputError if a socket cannot listen."""
    configure_logging(name)
    tune_interpreter()
    allow_many_connections()
    app = build_app(name)
    settings, options = SiteSettings.load(), server_options(name)
    if name == "console" and settings.trusted_proxies:
        options |= {"proxy_headers": True, "forwarded_allow_ips": settings.trusted_proxies}
    servers = [_SocketServer(app, listener, **options)]
    if tls_listener:
        context = vtn_context(settings) if name == "vtn" else front_door_context(settings)
        servers.append(_SocketServer(app, tls_listener, ssl_context_factory=lambda *_: context, **options))
    start_export(name)
    main = _MainServer(app, servers)
    main.run(sockets=[])
    if main.failure:
        raise main.failure
