import io
import json
import sys

import pytest

from peakcall_cli.client import wait_until
from peakcall_cli.stack import supervisor as supervisor_module
from peakcall_cli.stack.data_dir import DataDir
from peakcall_cli.stack.log_files import open_log, rotate_if_large
from peakcall_cli.stack.supervisor import Child, Supervisor


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /dev/full.")
def test_a_child_is_restarted_although_no_note_log_or_record_can_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor_module, "_TIDY_SECONDS", 0)
    supervisor, child = Supervisor(DataDir(tmp_path)), Child("ingest", lambda: ["/bin/sleep", "60"], {})
    supervisor.children = [child]
    (draft := tmp_path / ".processes.json.new").symlink_to("/dev/full")
    (tmp_path / "logs").rmdir()

    def is_replaced():
        supervisor.keep_running()
        return child.process not in (None, first)

    try:
        with open("/dev/full", "wb", buffering=0) as full, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", io.TextIOWrapper(full, write_through=True))
            supervisor.keep_running()
            (first := child.process).kill()
            wait_until("the restart", is_replaced)
        draft.unlink()
        supervisor.keep_running()
        assert json.loads((tmp_path / "processes.json").read_text())["ingest"]["pid"] == child.process.pid
    finally:
        supervisor.stop([child])


def test_a_log_is_rotated_under_the_child_that_writes_it(tmp_path):
    path = tmp_path / "ingest.log"
    with open_log(path) as log:
        for line in (b"long ago\n", b"now\n"):
            log.write(line)
            log.flush()
            rotate_if_large(path, max_bytes=5)
    assert (path.with_suffix(".old").read_text(), path.read_text()) == ("long ago\n", "now\n")
