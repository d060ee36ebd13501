from pathlib import Path

import pypdf
import pytest

from peakcall_rules.programs.catalog import Catalog
from tests.support.inputs.load import csv, rows
from tests.support.inputs.meter_files import feed, scaled
from tests.support.running.command import peakcall, peakcall_json

DOCS = Path(__file__).parents[3] / "docs" / "programs"


def test_all_eight_are_listed_valid_and_documented():
    listed = [each["id"] for each in peakcall_json("programs")["programs"]]
    assert len(listed) == 8
    assert peakcall("programs", "check").stdout.count("is valid") == 8
    assert all(f"`{name}`" in (DOCS / "README.md").read_text() for name in listed)


@pytest.mark.parametrize("program", ["connectedsolutions-targeted", "pge-ssp2"])
def test_the_values_in_force_are_themselves_a_valid_program_file(program, tmp_path):
    (tmp_path / "copy.yaml").write_text(peakcall("programs", "show", program, "--on", "2027-07-01").stdout)
    assert Catalog().resolve(str(tmp_path / "copy.yaml")).dated_terms == Catalog()[program].dated_terms


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("notice_minutes: 1260", "notice_minuts: 1260", "Did you mean notice_minutes?"),
        ("    test:", "    tests:", "Did you mean test?"),
        ("day-matching", "day-match", "Did you mean day-matching?"),
        ("days: weekdays", "days: weekday", "Did you mean weekdays?"),
        ("no_events_on: us-federal", "no_events_on: federal", "Did you mean us-federal?"),
        ("also_calls: rge-auto-dlm", "also_calls: rge-auto", "Did you mean rge-auto-dlm?"),
        ("America/New_York", "Eastern", "is not a time zone"),
    ],
)
def test_a_mistyped_program_file_gets_its_line_and_the_nearest_name(tmp_path, old, new, expected):
    text = Catalog()["rge-term-dlm"].text
    (tmp_path / "mine.yaml").write_text(text.replace(old, new, 1))
    done = peakcall("programs", "check", tmp_path / "mine.yaml")
    assert done.returncode == 2
    assert f"mine.yaml, line {text[: text.index(old)].count(chr(10)) + 1}, " in done.stderr
    assert expected in done.stderr


def test_a_sample_cannot_cap_homes_that_have_no_meter(tmp_path):
    text = Catalog()["nyiso-scr"].text.replace("      baseline:\n", "      baseline:\n        cap_at_peak: true\n")
    (tmp_path / "mine.yaml").write_text(text)
    assert "cap_at_peak cannot be used in a sample" in peakcall("programs", "check", tmp_path / "mine.yaml").stderr


def test_backtest_scores_by_the_definition_recommends_and_plots(tmp_path):
    """Load climbs by 1 kW a day, so a plain mean of ten weekdays lags by their mean age: 7.8 days."""
    (tmp_path / "load.csv").write_bytes(
        csv(rows("a", "2027-06-01", "2027-08-31", lambda t: 1000 + t.timetuple().tm_yday, 60))
    )
    arguments = "backtest", tmp_path / "load.csv", "--timezone", "America/New_York", "--months", "8"
    [site] = peakcall_json(*arguments, "--plot", tmp_path / "plot.pdf")["sites"]
    scores = {each["method"]: each for each in site["methods"]}
    plain = scores["plain-10-in-10"]
    assert (plain["all_days"]["days"], plain["all_days"]["bias"]) == (22, pytest.approx(-7.8 / 1228, rel=0.01))
    assert plain["choosing_days"]["days"] + plain["held_out_days"]["days"] == 22
    assert scores[site["recommended"]]["held_out_days"]["rrmse"] < plain["held_out_days"]["rrmse"] / 5
    assert scores["regression"]["all_days"] is None
    assert f"use {site['recommended']}" in pypdf.PdfReader(tmp_path / "plot.pdf").pages[0].extract_text()
    assert "Not scored" in peakcall(*arguments, "--hottest", "5").stdout


def test_backtest_refuses_files_that_hold_no_electricity(tmp_path):
    (tmp_path / "gas.xml").write_text(feed(({"uom": 169, "commodity": 7}, scaled(1))))
    done = peakcall("backtest", tmp_path / "gas.xml", "--timezone", "America/New_York")
    assert done.returncode == 2
    assert "no intervals of electricity" in done.stderr
