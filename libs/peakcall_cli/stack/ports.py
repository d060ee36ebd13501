"""Ports are bound before anything starts, so that a busy one is found at once.

Linux lets two sockets bind one port if both have SO_REUSEADDR and neither listens yet. A socket from here therefore
goes without that option until it listens, and so no other start, in any process, can bind its port meanwhile.
"""

import errno
import random
import socket
import sys
from contextlib import ExitStack, suppress

from peakcall_core.findings import InputError

LOOPBACK = "127.0.0.1"
# These lie below the range that outgoing connections draw from, so none takes a port while its owner restarts.
_DRAWN_PORTS = range(20_000, 32_000)
_MAX_DRAWS = 200

_reservations: dict[int, socket.socket] = {}


def bind_ports(host: str, first: int, count: int) -> list[socket.socket]:
    """Binds `count` ports in a row. A `first` of 0 draws them at random.

    The sockets do not listen yet, so callers are refused until the service that inherits each is up.
    """
    if first == 0:
        return _draw(host, count)
    try:
        return _bind_row(host, first, count, reuse=False)
    except InputError:
        # After a restart, the last run's closed connections hold the port for a minute. Only SO_REUSEADDR passes them.
        return _bind_row(host, first, count, reuse=True)


def reserve_ports(count: int) -> list[int]:
    """Draws loopback ports in a row, for a program that binds its own with SO_REUSEADDR, as servers do.

    No later draw of this process gives them again. On Linux, no other process's draw does while this one lives.
    """
    ports = []
    for holder in _draw(LOOPBACK, count):
        ports.append(port_of(holder))
        _reservations[port_of(holder)] = holder
        if sys.platform == "linux":
            _set_reuse(holder, True)
        else:
            holder.close()
    return ports


def listen(listener: socket.socket) -> None:
    """Starts to accept connections. They inherit SO_REUSEADDR, without which they would block a restart's bind."""
    _set_reuse(listener, True)
    try:
        listener.listen()
    except OSError as error:
        raise _cannot_listen(listener.getsockname()[0], port_of(listener), error) from None


def port_of(listener: socket.socket) -> int:
    return int(listener.getsockname()[1])


def _draw(host: str, count: int) -> list[socket.socket]:
    for _ in range(_MAX_DRAWS):
        first = random.choice(_DRAWN_PORTS)
        if _reservations.keys().isdisjoint(range(first, first + count)):
            with suppress(InputError):
                return _bind_row(host, first, count, reuse=False)
    # Most likely the host is at fault, and this last try says how.
    return _bind_row(host, _DRAWN_PORTS[0], count, reuse=False)


def _bind_row(host: str, first: int, count: int, *, reuse: bool) -> list[socket.socket]:
    with ExitStack() as bound:
        listeners = [bound.enter_context(_bind(host, port, reuse)) for port in range(first, first + count)]
        bound.pop_all()
    return listeners


def _bind(host: str, port: int, reuse: bool) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    _set_reuse(listener, reuse)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            message = f"port {port} on {host} is already in use. Stop what holds it, or choose another with --port."
            raise InputError(message, "port_busy") from None
        raise _cannot_listen(host, port, error) from None
    _set_reuse(listener, False)
    return listener


def _set_reuse(listener: socket.socket, reuse: bool) -> None:
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)


def _cannot_listen(host: str, port: int, error: OSError) -> InputError:
    return InputError(f"cannot listen on {host}:{port}: {error.strerror}.")
