"""Start `peakcall up` for a test: embedded, or on the database and broker that the environment names."""

import asyncio
import os
import secrets
import sys
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import asyncpg
import httpx
import psutil

from peakcall_cli.client import wait_until
from peakcall_cli.stack.launch import LaunchedStack
from peakcall_cli.stack.ports import bind_ports, port_of

EXTERNAL = ("PEAKCALL_DATABASE_URL", "PEAKCALL_KAFKA_BOOTSTRAP")


def sql(url, statement, *arguments):
    async def run():
        connection = await asyncpg.connect(url)
        try:
            return await connection.fetch(statement, *arguments)
        finally:
            await connection.close()

    return asyncio.run(run())


@contextmanager
def temporary_database(server_url, name):
    sql(server_url, f"CREATE DATABASE {name}")
    try:
        yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
    finally:
        sql(server_url, f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def new_stack(folder, options, **settings):
    """On shared servers, each stack has a database and topics of its own."""
    name = f"peakcall_test_{secrets.token_hex(4)}"
    environment = {key: value for key, value in os.environ.items() if key in EXTERNAL or "PEAKCALL_" not in key}
    environment |= {f"PEAKCALL_{key}": str(value) for key, value in settings.items()}
    with ExitStack() as cleanup:
        if environment.get("PEAKCALL_KAFKA_BOOTSTRAP"):
            environment = {"PEAKCALL_TOPIC_PREFIX": name, "PEAKCALL_KAFKA_PARTITIONS": "3"} | environment
        if url := environment.get("PEAKCALL_DATABASE_URL"):
            environment["PEAKCALL_DATABASE_URL"] = cleanup.enter_context(temporary_database(url, name))
        yield cleanup.enter_context(LaunchedStack(folder, options, environment))


def family(stack):
    return [stack.process, *stack.process.children(recursive=True)]


def setting(stack, name, default=None):
    """What the stack's services were started with."""
    environment = stack.child("registry").environ() if hasattr(stack, "child") else stack.environment
    return environment.get(f"PEAKCALL_{name}", default)


def query(stack, statement, *arguments):
    return sql(setting(stack, "DATABASE_URL"), statement, *arguments)


@contextmanager
def holding(stack, lock):
    """Keeps a lock in the database, so that whatever needs it waits."""
    with asyncio.Runner() as runner:
        connection = runner.run(asyncpg.connect(setting(stack, "DATABASE_URL")))
        try:
            runner.run(connection.execute(f"BEGIN; {lock}"))
            yield
        finally:
            runner.run(connection.close())


@contextmanager
def frozen(*processes):
    """Stops the processes with SIGSTOP, in their order. Those that are still there afterward go on."""
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


@contextmanager
def frozen_with_children(process):
    with frozen(process), frozen(*process.children()):
        yield


@contextmanager
def replica(stack, name, **settings):
    """A second process of a service. Gives its address."""
    with bind_ports("127.0.0.1", 0, 1)[0] as listener:
        listener.listen()
        command = [sys.executable, "-m", "peakcall_cli", "serve", name, "--fd", str(listener.fileno())]
        environment = stack.child(name).environ() | {f"PEAKCALL_{key}": value for key, value in settings.items()}
        with psutil.Popen(command, env=environment, pass_fds=[listener.fileno()]) as process:
            try:
                url = f"http://127.0.0.1:{port_of(listener)}"
                wait_until("the replica", lambda: httpx.get(f"{url}/readyz", timeout=60, trust_env=False).is_success)
                yield url
            finally:
                process.terminate()


def telemetry(stack, site):
    """What ingest was given, as each sample's quantity, seconds and value."""
    found = query(stack, "SELECT quantity, seconds, value FROM ingest.samples WHERE site = $1 ORDER BY start, 1", site)
    return [(quantity, seconds, round(value, 6)) for quantity, seconds, value in found]
