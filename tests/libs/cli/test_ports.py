import random
import socket
import subprocess
import sys

import pytest

from peakcall_cli.stack.launch import plain_environment
from peakcall_cli.stack.ports import LOOPBACK, bind_ports, listen, port_of, reserve_ports
from peakcall_core.findings import InputError


def next_draw_is(monkeypatch, port):
    draws, choice = [port], random.choice
    monkeypatch.setattr(random, "choice", lambda ports: draws.pop() if draws else choice(ports))


@pytest.mark.parametrize("offset", [0, 1])
def test_a_draw_passes_over_a_port_that_is_bound_and_not_yet_listening(monkeypatch, offset):
    with bind_ports(LOOPBACK, 0, 1)[0] as earlier:
        next_draw_is(monkeypatch, port_of(earlier) - offset)
        front_door, vtn = bind_ports(LOOPBACK, 0, 2)
        with front_door, vtn:
            assert port_of(earlier) not in (port_of(front_door), port_of(vtn))


def test_a_draw_passes_over_a_port_that_is_meant_for_another_program(monkeypatch):
    [database] = reserve_ports(1)
    next_draw_is(monkeypatch, database)
    assert reserve_ports(1) != [database]
    next_draw_is(monkeypatch, database)
    with bind_ports(LOOPBACK, 0, 1)[0] as service:
        assert port_of(service) != database


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can hold a port for another program.")
def test_another_process_passes_over_a_reserved_port():
    [database] = reserve_ports(1)
    draw = (
        f"import random; draws, choice = [{database}], random.choice\n"
        "random.choice = lambda ports: draws.pop() if draws else choice(ports)\n"
        "from peakcall_cli.stack import ports; print(ports.port_of(ports.bind_ports(ports.LOOPBACK, 0, 1)[0]))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", draw])) != database


def test_the_program_can_listen_on_its_port_at_every_start():
    [port] = reserve_ports(1)
    for _ in range(2):
        with socket.create_server((LOOPBACK, port)) as server, socket.create_connection((LOOPBACK, port)):
            server.accept()[0].close()


def test_a_port_that_another_start_has_only_bound_is_busy():
    with bind_ports(LOOPBACK, 0, 1)[0] as drawn:
        port = port_of(drawn)
    with bind_ports(LOOPBACK, port, 1)[0], pytest.raises(InputError, match=f"port {port} .* is already in use"):
        bind_ports(LOOPBACK, port, 1)


def test_a_restart_takes_the_same_port_at_once_and_keeps_other_starts_off_it():
    with bind_ports(LOOPBACK, 0, 1)[0] as drawn:
        port = port_of(drawn)
    for _ in range(3):
        with bind_ports(LOOPBACK, port, 1)[0] as listener:
            with pytest.raises(InputError, match="already in use"):
                bind_ports(LOOPBACK, port, 1)
            listen(listener)
            # The side that closes first keeps the port in TIME_WAIT.
            with socket.create_connection((LOOPBACK, port)):
                listener.accept()[0].close()


def test_a_service_that_cannot_listen_exits_and_logs_why():
    with socket.socket() as winner, socket.socket() as loser:
        for listener in (winner, loser):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        winner.bind((LOOPBACK, 0))
        loser.bind(winner.getsockname())
        winner.listen()
        done = subprocess.run(
            [sys.executable, "-m", "peakcall_cli", "serve", "console", "--fd", str(loser.fileno())],
            env=plain_environment(SERVICE_URLS="{}"),
            pass_fds=[loser.fileno()],
            capture_output=True,
            text=True,
            timeout=45,
        )
        cause = f"cannot listen on {LOOPBACK}:{port_of(winner)}: Address already in use."
    assert done.returncode == 2
    assert '"event": "cannot listen"' in done.stderr
    assert done.stderr.splitlines()[-1] == f"peakcall: {cause}"
