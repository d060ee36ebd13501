"""A renamed column, or a renamed field of a reply, is found by mypy and not by a user."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def rename(path, old, new):
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))


def lines_with(tree, folder, text):
    """Where the text stands, found by a plain search."""
    return {
        f"{path.relative_to(tree)}:{number}"
        for path in tree.glob(f"{folder}/**/*")
        if path.suffix in (".py", ".html")
        for number, line in enumerate(path.read_text().splitlines(), start=1)
        if text in line
    }


def test_mypy_fails_at_each_use_of_a_renamed_column_and_of_a_renamed_field(tmp_path):
    for folder in ("libs", "services", "scripts", "proto", "docs", ".mypy_cache"):
        if (ROOT / folder).exists():
            shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)

    def run(*module):
        environment = os.environ | {"PYTHONPATH": f"{tmp_path / 'libs'}:{tmp_path / 'services'}"}
        command = [sys.executable, "-m", *module]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    rename(tmp_path / "libs/peakcall_runtime/delivery/worker.py", "    leased_until: Mapped", "    lease_end: Mapped")
    rename(
        tmp_path / "services/peakcall_notification/events/models.py",
        "confirm_by: datetime | None = ",
        "due: datetime | None = ",
    )
    regenerated = run("scripts.documents")
    assert regenerated.returncode == 0, regenerated.stderr

    column_uses = lines_with(tmp_path, "[ls]*/peakcall_*", ".leased_until")
    field_uses = lines_with(tmp_path, "services/peakcall_console", "event.confirm_by")
    assert len(column_uses) > 5
    assert len(field_uses) > 1
    failed = set(re.findall(r"^(\S+:\d+): error", run("mypy").stdout, re.M))
    assert (column_uses | field_uses) - failed == set()
