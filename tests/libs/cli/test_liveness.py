"""The supervisor's check, on a real process whose looks are forty times as close together."""

import subprocess
import sys
import time

import psutil
import pytest

from peakcall_cli.stack.liveness import Liveness
from peakcall_cli.stack.ports import LOOPBACK, bind_ports

pytestmark = pytest.mark.slow

SERVER = """
import socket, sys, time
listener = socket.socket(fileno=int(sys.argv[1]))
def answer(count):
    for _ in range(count):
        with listener.accept()[0] as caller:
            caller.recv(1000), caller.send(b"HTTP/1.0 200 OK")
print(flush=True)
"""


@pytest.mark.parametrize(
    ("conduct", "is_stopped", "reason"),
    [
        pytest.param("answer(9999)", False, None, id="answering"),
        pytest.param("time.sleep(60)", False, None, id="starting"),
        pytest.param("answer(1)\nwhile True: pass", False, None, id="busy"),
        pytest.param("answer(1); time.sleep(60)", False, "has not answered for 0.5 s", id="blocked"),
        pytest.param("time.sleep(60)", True, "has not answered for 1.5 s", id="stopped while starting"),
    ],
)
def test_only_a_process_that_neither_answers_nor_works_is_replaced(conduct, is_stopped, reason):
    with bind_ports(LOOPBACK, 0, 1)[0] as listener:
        listener.listen()
        command = [sys.executable, "-c", SERVER + conduct, str(listener.fileno())]
        with psutil.Popen(command, pass_fds=[listener.fileno()], stdout=subprocess.PIPE) as process:
            try:
                process.stdout.readline()
                if is_stopped:
                    process.suspend()
                liveness = Liveness(listener.getsockname(), look_seconds=0.05)
                for _ in range(36):
                    if found := liveness.reason_to_restart(process):
                        break
                    time.sleep(0.05)
                assert found == reason
            finally:
                process.kill()


SPINNING_SERVICE = """
import asyncio
from contextlib import asynccontextmanager
from peakcall_cli import serve
from peakcall_cli.stack.ports import LOOPBACK, bind_ports
from peakcall_runtime.web.http import new_http_app

def spin_for_ever():
    while True:
        pass

async def lifespan(_):
    asyncio.get_running_loop().call_later(2, spin_for_ever)
    yield

serve._BLOCKED_SECONDS, serve._TICKS_PER_REARMING = 1.5, 1
serve.build_app = lambda name: new_http_app(name, lifespan=asynccontextmanager(lifespan))
serve.run_service("market", *bind_ports(LOOPBACK, 0, 1))
"""


def test_a_service_whose_event_loop_stays_blocked_says_where_and_exits():
    done = subprocess.run([sys.executable, "-c", SPINNING_SERVICE], capture_output=True, text=True, timeout=60)
    assert (done.returncode, "in spin_for_ever" in done.stderr) == (1, True)
