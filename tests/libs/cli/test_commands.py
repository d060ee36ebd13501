import socket

import pytest

from tests.support.inputs.load import csv, local, rows, shedding
from tests.support.running.command import peakcall, peakcall_json

EVENT = ["--start", "2027-07-13T14:00:00-04:00", "--end", "2027-07-13T18:00:00-04:00"]


def test_check_notice_exits_0_in_time_and_1_too_late():
    allowed = peakcall_json("check-notice", "rge-term-dlm", *EVENT, "--at", "2027-07-12T21:00:00Z")
    refused = peakcall_json("check-notice", "rge-term-dlm", *EVENT, "--at", "2027-07-12T21:01:00Z", status=1)
    assert (allowed["allowed"], allowed["deadline"]) == (True, "2027-07-12T17:00:00-04:00")
    assert [violation["code"] for violation in refused["violations"]] == ["notice_too_short"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["check-notice", "rge-term", *EVENT], "Did you mean rge-term-dlm?"),
        (["check-notice", "rge-term-dlm", *EVENT, "--at", "noon"], "--at: 'noon' is not an ISO 8601 time"),
        (["check-notice", "rge-term-dlm", *EVENT, "--kind", "tset"], "Did you mean test?"),
        (["meter", "read", "absent.csv"], "absent.csv: cannot be read"),
        (["meter", "read", "absent.csv", "--timezone", "Eastern"], "'Eastern' is not a time zone"),
        (["settle", "."], "cannot be read"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_no_output(arguments, expected):
    done = peakcall(*arguments, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert expected in done.stderr


def test_meter_read_and_settle_print_json_or_tables(tmp_path):
    kw = shedding(200, (local("2027-07-13", "14:00"), local("2027-07-13", "18:00"), 90))
    (tmp_path / "load.csv").write_bytes(csv(rows("[red]", "2027-06-13", "2027-07-13", kw)))
    (tmp_path / "case.yaml").write_text(f"""
        program: rge-term-dlm
        period: {{start: 2027-05-01, end: 2027-09-30}}
        meter_files: ['*.csv']
        enrollments: [{{id: north, committed_kw: 100, rate: 100, sites: [{{id: '[red]'}}]}}]
        events: [{{id: e1, start: {EVENT[1]}, end: {EVENT[3]}}}]
    """)
    [meter] = peakcall_json("meter", "read", tmp_path / "load.csv")["meters"]
    assert (meter["intervals"], meter["import_kwh"]) == (31 * 96, 31 * 24 * 200 - 360)
    assert meter["first_start"] == "2027-06-13T04:00:00+00:00"
    [statement] = peakcall_json("settle", tmp_path / "case.yaml")["statements"]
    assert statement["total"] == "9180.00"
    assert "[red]" in peakcall("meter", "read", tmp_path / "load.csv").stdout
    assert "$9,180.00" in peakcall("settle", tmp_path / "case.yaml").stdout


def test_reconcile_refuses_a_program_that_has_no_payment(tmp_path):
    (tmp_path / "bare.yaml").write_text(
        "{id: bare, name: Bare, utility: U, timezone: UTC, terms: {kinds: {event: {}}}}"
    )
    (tmp_path / "theirs.csv").write_text(f"start,baseline_kw\n{EVENT[1]},100\n")
    (tmp_path / "case.yaml").write_text(f"""
        program: bare.yaml
        period: {{start: 2027-07-01, end: 2027-07-31}}
        meter_files: []
        enrollments: [{{id: north, committed_kw: 100, sites: [{{id: plant}}]}}]
        events: [{{id: e1, start: {EVENT[1]}, end: {EVENT[3]}}}]
    """)
    done = peakcall("reconcile", tmp_path / "case.yaml", tmp_path / "theirs.csv")
    assert done.returncode == 2
    assert "Bare has notice rules only" in done.stderr


@pytest.mark.parametrize("offset", [0, 1])
def test_a_busy_port_is_named(tmp_path, offset):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        done = peakcall("up", "--data-dir", tmp_path, "--port", port - offset)
    assert done.returncode == 2
    assert f"port {port} on 127.0.0.1 is already in use" in done.stderr
