import pytest

from peakcall_core.findings import InputError
from peakcall_rules.cases.case import read_case
from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.settling import edited

CASE = """\
program: rge-term-dlm
period: {start: 2027-05-01, end: 2027-09-30}
meter_files: [load.csv]
enrollments:
  - id: north
    committed_kw: 500
    rate: 97.10
    sites:
      - {id: 007, pledged_kw: 300}
events:
  - {id: e1, start: 2027-07-13T14:00:00-04:00, end: 2027-07-13T18:00:00-04:00}
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "load.csv").touch()
        (tmp_path / "case.yaml").write_bytes(text.encode(encoding))
        return read_case(tmp_path / "case.yaml", Catalog()).facts

    return read


def test_ids_stay_text_and_rates_stay_exact(read):
    [enrollment] = read(CASE).enrollments
    assert (enrollment.sites[0].id, str(enrollment.rate)) == ("007", "97.10")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_case_saved_on_windows_reads_the_same(read, encoding):
    text = CASE.replace("north", "côté")
    assert read(text.replace("\n", "\r\n"), encoding).enrollments == read(text).enrollments


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "committed_kw",
            "comitted_kw",
            "line 6, enrollments[0].comitted_kw: unknown key 'comitted_kw'. Did you mean committed_kw?",
        ),
        (
            "rge-term-dlm",
            "rge-trem-dlm",
            "line 1, program: there is no program 'rge-trem-dlm'. Did you mean rge-term-dlm?",
        ),
        ("500", "lots", "line 6, enrollments[0].committed_kw: it should be a valid number"),
        ("500", "nan", "line 6, enrollments[0].committed_kw: it should be a finite number"),
        ("    rate: 97.10\n", "", "line 5, enrollments[0].rate: this program pays the contract's own rate"),
        (
            "pledged_kw: 300",
            "baseline: ny-average",
            "line 9, enrollments[0].sites[0].baseline: Term-DLM has no baseline",
        ),
        ("14:00:00-04:00", "14:00:00", "line 11, events[0].start: '2027-07-13T14:00:00' has no UTC offset"),
        ("T18", "T13", "line 11, events[0].end: the event must end after it starts"),
        ("2027-07", "2028-07", "line 11, events[0].start: the event is outside the period"),
        ("{id: e1,", "{id: e1, enrollments: [nort],", "there is no enrollment nort. Did you mean north?"),
        ("load.csv", "lode*.csv", "line 3, meter_files[0]: no file matches lode*.csv"),
        (
            "    rate:",
            "    committed_kw: 5\n    rate:",
            "line 7: the key 'committed_kw' is given twice, first on line 6",
        ),
        ("    rate:", "\trate:", "Indent with spaces"),
        ("[load.csv]", "[" * 50 + "]" * 50, "nested more than 20 deep"),
        (CASE, "", "the file is empty"),
        (CASE, "- 1", "it should be a mapping"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(read, old, new, expected):
    with pytest.raises(InputError) as caught:
        read(CASE.replace(old, new))
    assert expected in str(caught.value)


def test_aliases_cannot_multiply_without_limit(read):
    levels = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(9)]
    with pytest.raises(InputError, match="more than 5,000,000 values"):
        read("\n".join(["a0: &a0 x", *levels]))


def test_a_mistyped_program_file_gets_its_line_and_the_nearest_key():
    with pytest.raises(InputError, match=r"line \d+, terms.payment.treshold: .* Did you mean threshold\?"):
        edited("rge-term-dlm", "threshold", "treshold")
