"""A database server and a broker apart from any stack, for systems that start on what is already there."""

import os
import secrets
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from peakcall_cli.client import wait_until
from peakcall_cli.stack.broker import embedded_broker
from peakcall_cli.stack.data_dir import DataDir
from peakcall_cli.stack.launch import LaunchedStack, plain_environment
from peakcall_cli.stack.ports import LOOPBACK, reserve_ports
from peakcall_cli.stack.postgres import embedded_postgres
from peakcall_cli.stack.supervisor import Supervisor
from tests.support.running.stacks import sql


@contextmanager
def running(folder, *children):
    supervisor = Supervisor(DataDir(folder))
    supervisor.children = list(children)
    try:
        supervisor.keep_running()
        yield
    finally:
        supervisor.stop(children)


@contextmanager
def empty_database(folder, name="peakcall", password=None):
    """Gives its URL, on a server of its own."""
    server, url = embedded_postgres(folder / "postgres", *reserve_ports(1), password or secrets.token_urlsafe(32))
    with running(folder / "postgres-run", server):
        check = [Path(server.command()[0]).with_name("pg_isready"), "--quiet", "--dbname", url]
        wait_until("PostgreSQL", lambda: subprocess.run(check).returncode == 0)
        sql(url, f"CREATE DATABASE {name}")
        yield urlsplit(url)._replace(path=f"/{name}").geturl()


def own_topics():
    return {"PEAKCALL_TOPIC_PREFIX": f"peakcall_test_{secrets.token_hex(4)}", "PEAKCALL_KAFKA_PARTITIONS": "3"}


@contextmanager
def broker(folder):
    """The environment's, or else an embedded one. Gives its address, and the settings that it calls for."""
    if address := os.environ.get("PEAKCALL_KAFKA_BOOTSTRAP"):
        yield address, own_topics()
        return
    [port] = reserve_ports(1)
    server, address = embedded_broker(port)

    def is_listening():
        with socket.socket() as caller:
            return caller.connect_ex((LOOPBACK, port)) == 0

    with running(folder / "broker-run", server):
        wait_until("the broker", is_listening)
        yield address, {"PEAKCALL_EMBEDDED_BROKER": "true"}


def sandbox_on(database_url, folder, secret):
    """A new data folder and new topics, on a database that holds a sandbox."""
    environment = plain_environment(DATABASE_URL=database_url, SECRET=secret)
    if address := os.environ.get("PEAKCALL_KAFKA_BOOTSTRAP"):
        environment |= {"PEAKCALL_KAFKA_BOOTSTRAP": address, **own_topics()}
    return LaunchedStack(folder, ["--sandbox"], environment)


def postgres_tool(name, *arguments):
    """Runs pg_dump or pg_restore, and gives its output."""
    assert shutil.which(name), f"{name} is not on PATH. Install PostgreSQL's client programs."
    done = subprocess.run([name, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
