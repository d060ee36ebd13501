"""Run one service in this process."""

import socket
from importlib import import_module

import uvicorn
from fastapi import FastAPI

from peakcall_cli.stack import SERVICES
from peakcall_cli.stack.ports import bind
from peakcall_meterdata.findings import InputError, quoted
from peakcall_rules.fields import nearest
from peakcall_runtime.logs import configure_logging


def build_app(name: str) -> FastAPI:
    if name == "console":
        from peakcall_console.app import ConsoleSettings, create_app

        return create_app(ConsoleSettings.load())
    if name not in SERVICES:
        raise InputError(f"there is no service {quoted(name)}. {nearest(name, [*SERVICES, 'console'])}")
    from peakcall_runtime import app, settings

    return app.create_app(import_module(f"peakcall_{name}.app").service(), settings.Settings.load())


def run_service(name: str, host: str, port: int, fd: int | None) -> None:
    configure_logging(name)
    config = uvicorn.Config(
        build_app(name),
        log_config=None,
        # An answer link's path is a credential, and must not reach a log.
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        # Longer than a client keeps an idle connection, so that none is closed just as it is reused.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    uvicorn.Server(config).run([bind(host, port) if fd is None else socket.socket(fileno=fd)])
