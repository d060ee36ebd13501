"""Real buildings' load, with results from a separate implementation. The cases are not part of this repository."""

import json
import os
from pathlib import Path

import pytest
import yaml

from peakcall_rules.programs.catalog import Catalog
from tests.outside.agreement import differences
from tests.support.inputs.outside import SHARED
from tests.support.running.command import peakcall_json, replay
from tests.support.running.stacks import new_stack

FOLDER = Path(os.environ.get("CASES_DIR") or SHARED / "cases")
CASES = [FOLDER / program.id for program in Catalog() if (FOLDER / program.id).is_dir()]

pytestmark = pytest.mark.skipif(not CASES, reason="no outside cases; CASES_DIR names their folder")


@pytest.mark.parametrize("case", CASES or [FOLDER], ids=lambda case: case.name)
def test_settle_and_replay_give_the_expected_result(case, tmp_path):
    settled = peakcall_json("settle", case / "case.yaml")
    assert differences(settled, json.loads((case / "expected.json").read_text())) == []
    year = yaml.safe_load((case / "case.yaml").read_text())["period"]["start"].year
    with new_stack(tmp_path, ["--sandbox", "--clock", f"{year}-01-01T00:00:00Z"]) as stack:
        assert replay(stack, case / "case.yaml") == settled
