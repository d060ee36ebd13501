"""Each way of reaching an old name, in a new interpreter, since a module warns of itself only when first imported."""

import json
import subprocess
import sys
from importlib import import_module
from unittest import mock

import pytest

from peakcall_meterdata.series import days

RUNNER = """
import json, sys, warnings
with warnings.catch_warnings(record=True, action="always") as caught:
    exec(compile(sys.argv[1], "user.py", "exec"), {"__name__": "user"})
print(json.dumps([[each.category.__name__, each.filename, each.lineno, str(each.message)] for each in caught]))
"""
DAYS = "peakcall_meterdata.days has moved to peakcall_meterdata.series.days."
METER = "peakcall_meterdata.days.Meter has moved to peakcall_meterdata.series.days.Meter."

allow_old_names = pytest.mark.filterwarnings(r"ignore:peakcall_\S+ has moved to:DeprecationWarning")


def warnings_of(*lines, cwd=None):
    """Run the lines as a user's file, and give each distinct warning's line number and message."""
    result = subprocess.run([sys.executable, "-c", RUNNER, "\n".join(lines)], capture_output=True, text=True, cwd=cwd)
    assert result.returncode == 0, result.stderr
    caught = json.loads(result.stdout)
    assert {(category, file) for category, file, *_ in caught} <= {("DeprecationWarning", "user.py")}
    return {(line, message) for *_, line, message in caught}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("import peakcall_meterdata.days", "old = peakcall_meterdata.days.Meter"),
        ("import peakcall_meterdata.days as days", "old = days.Meter"),
        ("import peakcall_meterdata.days", "from peakcall_meterdata.days import Meter as old"),
        ("from peakcall_meterdata import days", "old = days.Meter"),
        ("import peakcall_meterdata; days = peakcall_meterdata.days", "old = days.Meter"),
        ("import importlib; days = importlib.import_module('peakcall_meterdata.days')", "old = days.Meter"),
    ],
)
def test_a_moved_module_warns_at_the_line_that_imports_it_and_at_each_use(first, second):
    caught = warnings_of(first, second, "from peakcall_meterdata.series.days import Meter", "assert old is Meter")
    assert caught == {(1, DAYS), (2, METER)}


def test_a_moved_module_can_be_found_without_being_imported():
    assert not warnings_of(
        "from importlib.util import find_spec",
        "assert find_spec('peakcall_meterdata.days').name == 'peakcall_meterdata.days'",
        "assert find_spec('peakcall_meterdata.dayz') is None",
    )


def test_an_old_pickle_loads():
    caught = warnings_of(
        "import pickle",
        r"day = pickle.loads(b'cpeakcall_meterdata.validation\nUsual\n(F2.0\nF1.0\ntR.')",
        "from peakcall_meterdata.quality.validation import TypicalDay",
        "assert type(day) is TypicalDay and day == (2, 1)",
    )
    assert {line for line, _ in caught} == {2}


def test_a_split_module_names_each_new_place():
    assert warnings_of("from peakcall_meterdata.findings import InputError, ReadAgain") == {
        (1, "peakcall_meterdata.findings has moved to peakcall_meterdata.errors."),
        (1, "peakcall_meterdata.findings.InputError has moved to peakcall_core.findings.InputError."),
        (1, "peakcall_meterdata.findings.ReadAgain has moved to peakcall_meterdata.errors.ReadAgain."),
    }


def test_a_module_that_stayed_warns_only_of_its_renamed_names():
    assert warnings_of(
        "from peakcall_meterdata.reader import MeterHistory, read_meter_file",
        "from peakcall_meterdata.reader import Known",
        "assert Known is MeterHistory",
    ) == {(2, "peakcall_meterdata.reader.Known has moved to peakcall_meterdata.reader.MeterHistory.")}


def test_a_module_that_became_a_package_keeps_its_names():
    assert warnings_of(
        "from peakcall_meterdata.series import steps",
        "from peakcall_meterdata.series import steps_of",
        "assert steps_of is steps.load_in_steps",
    ) == {(2, "peakcall_meterdata.series.steps_of has moved to peakcall_meterdata.series.steps.load_in_steps.")}


def test_a_moved_package_does_not_load_its_modules_twice():
    warnings_of(
        "import peakcall_meterdata.formats.sheets",
        "from peakcall_meterdata.formats import sheets as old",
        "from peakcall_meterdata.parsing.formats import sheets",
        "assert sheets.__name__ == 'peakcall_meterdata.parsing.formats.sheets'",
        "assert old.Sheet is sheets.Sheet is peakcall_meterdata.formats.sheets.Sheet",
    )


@allow_old_names
def test_patching_an_old_name_patches_the_new_one_until_it_is_undone():
    with mock.patch("peakcall_meterdata.days.EVERYWHERE", "outer"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("peakcall_meterdata.days.EVERYWHERE", "inner")
            assert days.ALL_SITES == "inner"
        assert days.ALL_SITES == "outer"
    assert days.ALL_SITES == "*"


@pytest.mark.parametrize("first", ["", "import shop.billing.invoice"])
def test_an_old_function_wins_over_a_new_submodule_of_its_name(tmp_path, first):
    (tmp_path / "shop" / "billing").mkdir(parents=True)
    (tmp_path / "shop" / "__init__.py").write_text("import peakcall_core.old_names as o; o.keep_old_names(__name__)")
    (tmp_path / "shop" / "billing" / "__init__.py").touch()
    (tmp_path / "shop" / "billing" / "invoice.py").write_text("def invoice(): ...")
    assert warnings_of(
        "from peakcall_core.moves import MOVES; MOVES['shop.billing:invoice'] = 'shop.billing.invoice:invoice'",
        first,
        "from shop.billing import invoice as old",
        "from shop.billing.invoice import invoice",
        "import shop; assert old is invoice is shop.billing.invoice",
        cwd=tmp_path,
    ) == {(line, "shop.billing.invoice has moved to shop.billing.invoice.invoice.") for line in (3, 5)}


def test_no_new_path_warns():
    assert not warnings_of(
        "import importlib, pkgutil",
        "for name in ('peakcall_contracts', 'peakcall_meterdata', 'peakcall_reports', 'peakcall_rules'):",
        "    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f'{name}.'):",
        "        importlib.import_module(module.name)",
    )


@allow_old_names
@pytest.mark.parametrize("module", ["peakcall_meterdata", "peakcall_meterdata.days", "peakcall_meterdata.series"])
def test_a_misspelled_name_is_still_an_error(module):
    with pytest.raises(ImportError, match="cannot import name 'Metre'"):
        exec(f"from {module} import Metre")


def test_an_old_name_is_an_error_in_the_projects_own_tests():
    with pytest.raises(DeprecationWarning, match="has moved to"):
        _ = import_module("peakcall_meterdata.reader").Known
