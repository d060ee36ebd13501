import os

import psutil

from tests.support.running.command import peakcall


def test_the_demo_tells_the_whole_story_on_a_stack_of_its_own_and_cleans_up(tmp_path):
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PEAKCALL_DATABASE_URL": "postgresql://127.0.0.1:1/none"}
    done = peakcall("demo", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    for expected in ("notice_too_short", "answers optIn", "answers optOut", "presses Accept", "overdue", "reservation"):
        assert expected in done.stdout
    assert list(tmp_path.iterdir()) == []
    assert not [each for each in psutil.process_iter(["cmdline"]) if str(tmp_path) in str(each.info["cmdline"])]
