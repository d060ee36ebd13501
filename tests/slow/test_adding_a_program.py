import os
import re
from pathlib import Path

from tests.support.inputs.load import csv, local, rows, shedding
from tests.support.running.command import peakcall, replay
from tests.support.running.stacks import new_stack

DOCS = Path(__file__).parents[2] / "docs" / "programs"


def test_the_docs_add_a_ninth_program_with_a_file_alone(tmp_path):
    page = (DOCS / "adding.md").read_text()
    (tmp_path / "programs").mkdir()
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    kw = shedding(400, (local("2027-07-13", "17:00"), local("2027-07-13", "19:00"), 120))
    (tmp_path / "load.csv").write_bytes(csv(rows("mill", "2027-06-01", "2027-07-13", kw)))
    environment = {**os.environ, "PEAKCALL_PROGRAMS_DIR": "programs"}
    steps = re.findall(r"^\$ peakcall (.*)\n(.*)", page, re.MULTILINE)
    assert len(steps) == 3
    for command, expected in steps:
        printed = peakcall(*command.split(), cwd=tmp_path, env=environment).stdout
        assert expected.split(" (version")[0] in printed

    options = ["--sandbox", "--clock", "2027-07-01T00:00:00Z"]
    (tmp_path / "case.yaml").write_text(
        (tmp_path / "case.yaml").read_text().replace("valley-peak", "programs/valley-peak.yaml")
    )
    with new_stack(tmp_path / "data", options, PROGRAMS_DIR=tmp_path / "programs") as stack:
        assert [each["total"] for each in replay(stack, tmp_path / "case.yaml")["statements"]] == ["4800.00"]
