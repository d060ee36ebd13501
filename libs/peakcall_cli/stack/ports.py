"""Ports are bound before anything starts, so that a busy one is found at once."""

import errno
import random
import socket
from contextlib import ExitStack, suppress

from peakcall_core.findings import InputError

LOOPBACK = "127.0.0.1"
# Below the range that outgoing connections draw from, so none takes a port while its owner restarts.
_FREE_RANGE = range(20_000, 32_000)


def bind(host: str, port: int) -> socket.socket:
    """Bound and not listening: callers are refused until the service that inherits it is up."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            message = f"port {port} on {host} is already in use. Stop what holds it, or choose another with --port."
            raise InputError(message, "port_busy") from None
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}.") from None
    return listener


def bind_run(host: str, first: int, count: int) -> list[socket.socket]:
    """`count` ports in a row. A `first` of 0 picks them."""
    for _ in range(200 if first == 0 else 0):
        with suppress(InputError):
            return bind_run(host, random.choice(_FREE_RANGE), count)
    with ExitStack() as bound:
        listeners = [bound.enter_context(bind(host, (first or _FREE_RANGE[0]) + n)) for n in range(count)]
        bound.pop_all()
    return listeners


def port_of(listener: socket.socket) -> int:
    return int(listener.getsockname()[1])


def free_ports(count: int) -> list[int]:
    """On loopback, for a program that binds its own."""
    listeners = bind_run(LOOPBACK, 0, count)
    ports = [port_of(each) for each in listeners]
    for each in listeners:
        each.close()
    return ports
