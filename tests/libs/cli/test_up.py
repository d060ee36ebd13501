import sys

import pytest

from peakcall_cli.stack.data_dir import DataDir
from peakcall_cli.stack.disk_notes import DiskNotes
from peakcall_cli.stack.ports import LOOPBACK, reserve_ports
from peakcall_cli.stack.supervisor import Child, Supervisor
from peakcall_cli.stack.up import _wait_until_ready
from peakcall_core.findings import InputError
from peakcall_runtime.config.settings import SiteSettings


@pytest.mark.slow
def test_a_service_that_keeps_exiting_stops_the_start_with_its_cause(tmp_path):
    supervisor, [port] = Supervisor(DataDir(tmp_path)), reserve_ports(1)
    command = [sys.executable, "-S", "-c", "raise SystemExit('peakcall: cannot listen')"]
    supervisor.children = [Child("ingest", lambda: command, {})]
    with pytest.raises(InputError, match=r"(?s)ingest does not start\. Its log ends:.*peakcall: cannot listen"):
        _wait_until_ready(supervisor, DiskNotes(tmp_path, SiteSettings()), f"http://{LOOPBACK}:{port}", [])
