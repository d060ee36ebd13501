"""Run one service in this process."""

import asyncio
import gc
import resource
import socket
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from peakcall_cli.stack import SERVICES
from peakcall_core.findings import InputError, quoted
from peakcall_rules.basics.fields import did_you_mean
from peakcall_runtime.config.settings import SiteSettings
from peakcall_runtime.config.tls import front_door_context, vtn_context
from peakcall_runtime.observability.logs import configure_logging

_OPTIONS: dict[str, Any] = {
    "log_config": None,
    # An answer link's path is a credential, and must not reach a log.
    "access_log": False,
    "server_header": False,
    "proxy_headers": False,
    "ws": "none",
    # Longer than a client keeps an idle connection, so that none is closed just as it is reused.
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

    return app.create_app(import_module(f"peakcall_{name}.app").service(), settings.Settings.load())


def allow_many_connections() -> None:
    """Each VEN keeps one open. The usual limit is 1,024, and the collector would keep walking their objects."""
    gc.set_threshold(50_000, 20, 20)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


class _Follower(uvicorn.Server):
    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()


class _Server(uvicorn.Server):
    """It can serve the same app on a second socket, with TLS."""

    secure: tuple[uvicorn.Server, socket.socket] | None = None

    async def main_loop(self) -> None:
        # What exists by now lives as long as the process, and need not be walked at every collection.
        gc.freeze()
        if self.secure is None:
            return await super().main_loop()
        follower, listener = self.secure
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(follower.serve([listener]))
            await super().main_loop()
            follower.should_exit = True
        return None


def run_service(name: str, listener: socket.socket, tls_listener: socket.socket | None = None) -> None:
    configure_logging(name)
    allow_many_connections()
    app = build_app(name)
    settings, options = SiteSettings.load(), _OPTIONS.copy()
    if name == "vtn":
        from peakcall_vtn.http_protocol import VtnProtocol

        options["http"] = VtnProtocol
    if name == "console" and settings.trusted_proxies:
        options |= {"proxy_headers": True, "forwarded_allow_ips": settings.trusted_proxies}
    server = _Server(uvicorn.Config(app, **options))
    if tls_listener:
        context = (vtn_context if name == "vtn" else front_door_context)(settings)
        tls: dict[str, Any] = {"lifespan": "off", "ssl_context_factory": lambda *_: context}
        server.secure = _Follower(uvicorn.Config(app, **tls, **options)), tls_listener
    server.run([listener])
