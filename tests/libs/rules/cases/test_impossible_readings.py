import pytest

from peakcall_rules.cases.case import open_case
from peakcall_rules.cases.export import export_case
from peakcall_rules.cases.impossible_readings import with_impossible_warnings
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.settlement.settle import settle
from tests.support.inputs.load import csv, local, rows

CASE = """\
program: rge-term-dlm
period: {start: 2027-05-01, end: 2027-09-30}
meter_files: ["*.csv"]
enrollments: [{id: north, committed_kw: 100, rate: 100, sites: [{id: a}]}]
events: [{id: e1, start: 2027-07-13T14:00:00-04:00, end: 2027-07-13T18:00:00-04:00}]
"""


def clean(start):
    return 100 if local("2027-07-13", "14:00") <= start < local("2027-07-13", "18:00") else 200


@pytest.fixture
def case_file(tmp_path):
    def kw(start):
        return -3_600_000_000_000 if start == local("2027-07-13", "15:00") else clean(start)

    (tmp_path / "1.csv").write_bytes(csv(rows("a", "2027-06-10", "2027-07-14", kw)))
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path / "case.yaml"


def settled(path):
    with open_case(path, Catalog()) as case:
        readings = case.readings()
    [statement] = with_impossible_warnings(settle(case.facts, readings.blocks), case.facts, readings.impossible)
    return statement


def test_an_impossible_reading_is_a_gap_and_the_statement_says_so(case_file):
    statement = settled(case_file)
    assert (statement.total, [each.code for each in statement.warnings]) == (
        -8000,
        ["impossible_reading", "missing_data"],
    )
    assert "-900,000,000,000 kWh is over 1,000 times the site's usual peak of 200 kW" in statement.warnings[0].message


def test_an_impossible_reading_that_another_file_corrects_leaves_no_warning(case_file):
    case_file.with_name("2.csv").write_bytes(csv(rows("a", "2027-07-13", "2027-07-14", clean)))
    statement = settled(case_file)
    assert (statement.total, statement.warnings) == (10_200, [])


def test_an_accepted_reading_counts_also_in_the_exported_case(case_file):
    case_file.write_text(CASE + "accept_impossible_readings: true\n")
    with open_case(case_file, Catalog()) as case:
        case_file.with_name("case.zip").write_bytes(export_case(case.facts, [case.readings().blocks]))
    assert settled(case_file.with_name("case.zip")).total == settled(case_file).total > 1e9
