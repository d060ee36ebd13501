import json
import select
import subprocess
import sys

import psutil

from peakcall_cli.client import wait_until

LARGER_THAN_A_PIPE = 4_000_000
PROGRAM = f"from peakcall_cli.terminal import print_json; print_json('x' * {LARGER_THAN_A_PIPE})"


def test_json_is_whole_when_an_unbuffered_command_is_suspended_while_it_prints():
    with psutil.Popen([sys.executable, "-u", "-c", PROGRAM], stdout=subprocess.PIPE) as command:
        assert select.select([command.stdout], [], [], 60)[0]
        command.suspend()
        wait_until("the command to stop", lambda: command.status() == psutil.STATUS_STOPPED)
        command.resume()
        assert len(json.loads(command.stdout.read())) == LARGER_THAN_A_PIPE
