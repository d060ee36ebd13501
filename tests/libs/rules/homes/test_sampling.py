import hashlib
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_core.findings import InputError
from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.basics.calendars import month_of
from peakcall_rules.homes.sampling import compare_sample, draw_sample, extrapolate, variance_test
from peakcall_rules.homes.terms import SamplingRules
from peakcall_rules.settlement.live_relief import relief_so_far
from tests.support.inputs.load import csv, local, rows, shedding
from tests.support.inputs.settling import amounts, edited, event, facts, statement
from tests.support.running.command import peakcall, peakcall_json

RULES = SamplingRules()
JULY = month_of(date(2027, 7, 1))


@pytest.mark.parametrize(("sqft", "size"), [(999, "small"), (1000, "medium"), (3000, "medium"), (3001, "large")])
def test_a_stratum_is_a_zone_and_a_size(sqft, size):
    assert RULES.stratum("j", sqft) == f"J-{size}"


@pytest.mark.parametrize(("gained", "lost", "is_due"), [(100, 100, False), (101, 0, True), (0, 101, True)])
def test_a_retest_follows_more_than_a_hundred_homes_gained_or_lost(gained, lost, is_due):
    assert RULES.needs_retest(gained, lost) is is_due


@given(st.sets(st.text(min_size=1, max_size=8), min_size=2, max_size=40), st.text(max_size=8), st.randoms())
def test_a_draw_can_be_repeated_without_peakcall_in_any_order(homes, seed, dice):
    shuffled = dice.sample(sorted(homes), len(homes))
    ranked = sorted((hashlib.sha256(f"{seed}/{home}".encode()).hexdigest(), home) for home in homes)
    assert draw_sample(shuffled, len(homes) // 2, seed) == sorted(home for _, home in ranked[: len(homes) // 2])


def two_kinds_of_home(minutes, mean=13.88**0.5, spread=7**0.5, days=2):
    """Every hour has that mean and population variance, however unevenly a home uses its hour."""

    def uneven(kw):
        return lambda start: kw * (1 if minutes == 60 else (0.5, 1.5)[start.minute // 15 % 2])

    first, last = date(2027, 7, 1), date(2027, 7, days)
    return csv(*(rows(f"h{n}", first, last, uneven(mean + spread * (-1) ** n), minutes) for n in range(10)))


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_published_example_needs_137_homes(tmp_path, minutes):
    (path := tmp_path / "homes.csv").write_bytes(two_kinds_of_home(minutes))
    result = peakcall_json("sample-size", path)
    assert (result["sample_size"], result["mean_size"]) == (137, pytest.approx(136.47, abs=0.01))
    assert {each["code"] for each in result["warnings"]} == {"few_homes", "short_test"}


@pytest.mark.parametrize(("size", "expected"), [(100, 100), (100.001, 101)])
def test_a_sample_size_is_rounded_up_but_not_for_a_rounding_error(size, expected):
    blocks = read_meter_file(two_kinds_of_home(60, 10, 10 * size**0.5 / 16.45)).blocks
    assert variance_test(blocks, RULES).sample_size == expected


def test_the_size_is_the_mean_of_each_hours_size_and_a_gap_leaves_a_home_out_of_its_hour():
    day = date(2027, 7, 1)
    loads = {"a": lambda _: 1, "b": lambda t: 3 if t.hour < 12 else 1, "c": lambda t: None if t.hour < 12 else 1}
    test = variance_test(read_meter_file(csv(*(rows(n, day, day, kw, 60) for n, kw in loads.items()))).blocks, RULES)
    assert test.mean_size == pytest.approx(16.45**2 / 4 / 2, abs=1e-4)
    assert "gaps" in {each.code for each in test.warnings}


def test_one_home_is_no_sample(tmp_path):
    (path := tmp_path / "one.csv").write_bytes(csv(rows("a", "2027-07-01", "2027-07-01", 1)))
    done = peakcall("sample-size", path)
    assert (done.returncode, "at least two homes" in done.stderr) == (2, True)
    with pytest.raises(InputError, match="use power"):
        variance_test(read_meter_file(two_kinds_of_home(60, 0, 0)).blocks, RULES)


@pytest.mark.parametrize(("homes", "metered"), [(5000, 137), (400, 75), (150, 137), (1000, 20)])
def test_the_interval_covers_the_true_relief_nine_times_in_ten(homes, metered):
    random, trials = np.random.default_rng(homes), 4000
    relief_kw = random.gamma(2.5, 0.4, homes) * (random.random(homes) > 0.102) + random.normal(0, 0.3, homes)
    results = [extrapolate("J", random.choice(relief_kw, metered, replace=False), homes, 1.645) for _ in range(trials)]
    covered = sum(each.low_kw <= relief_kw.sum() <= each.high_kw for each in results)
    assert covered / trials == pytest.approx(0.9, abs=0.02)


def test_a_fair_draw_is_seldom_called_biased_and_a_draw_of_the_rich_is():
    random = np.random.default_rng(1)
    traits = {"income": random.lognormal(11, 0.4, 1000), "latitude": random.uniform(40, 44, 1000)}
    fair = [compare_sample(traits, random.permutation(1000) < 75) for _ in range(1000)]
    assert 20 < sum(any(each.is_biased for each in report) for report in fair) < 80
    rich = compare_sample(traits, (traits["income"] > np.median(traits["income"])) & (np.arange(1000) < 150))
    assert [each.trait for each in rich if each.is_biased] == ["income"]


def month(shed_kw, days=("2027-07-20",), program="nyiso-scr", sites=None, **terms):
    """`shed_kw` gives each metered home's relief in each event."""
    sites = sites or [{"id": f"h{n}", "stratum": "J", "sampled": n < 3} for n in range(10)]
    readings = []
    for home, each in shed_kw.items():
        drops = [(local(day, "14:00"), local(day, "18:00"), kw) for day, kw in zip(days, each, strict=True)]
        readings.append(rows(home, "2027-06-15", "2027-07-31", shedding(5, *drops), 60))
    terms = {"committed_kw": 10, "rate": 6, "period": JULY, "sites": sites} | terms
    return statement(program, [event(day) for day in days], *readings, **terms)


def test_a_stratums_relief_is_its_samples_mean_times_its_homes():
    paid = month({"h0": [0.5], "h1": [0.8], "h2": [1.1]})
    [stratum] = paid.events[0].strata
    assert (stratum.homes, stratum.relief_kw) == (10, 8)
    assert (
        stratum.high_kw - 8
        == pytest.approx(8 - stratum.low_kw)
        == pytest.approx(2.92 * 10 * 0.3 * (0.7 / 3) ** 0.5, rel=0.004)
    )
    assert amounts(paid) == {"capacity": "48.00"}


def test_each_events_factor_is_kept_within_zero_and_one_and_a_quiet_month_pays_in_full():
    days = ("2027-07-13", "2027-07-20", "2027-07-27")
    assert amounts(month({f"h{n}": [2, -1, 0.5] for n in range(3)}, days)) == {"capacity": "30.00"}
    assert amounts(month({}, ())) == {"capacity": "60.00"}
    assert amounts(month({}, (), enrolled_on="2027-07-02")) == {"capacity": "0.00"}


def test_strata_are_scaled_up_apart():
    sites = [{"id": f"h{n}", "stratum": "JK"[n >= 8], "sampled": n in (0, 1, 8, 9)} for n in range(11)]
    paid = month({"h0": [0.25], "h1": [0.25], "h8": [2], "h9": [2]}, sites=sites)
    assert [(each.stratum, each.relief_kw) for each in paid.events[0].strata] == [("J", 2), ("K", 6)]


def test_a_silent_meter_leaves_the_sample_and_too_few_measure_nothing():
    assert amounts(month({"h0": [0.5], "h1": [0.7]})) == {"capacity": "36.00"}
    assert amounts(month({"h0": [0.5]})) == {"capacity": "3.00"}


def test_a_meter_with_a_like_season_behind_it_is_on_its_coincident_load():
    peaks = [local(date(2026, 7, 1 + n), "16:00") for n in range(20)]
    program = edited("nyiso-scr", "peak_hours: []", f"peak_hours: [{', '.join(each.isoformat() for each in peaks)}]")
    now = shedding(5, (local("2027-07-20", "14:00"), local("2027-07-20", "18:00"), 1))
    readings = [rows(home, "2027-06-15", "2027-07-31", now, 60) for home in ("old", "new")]
    readings.append(rows("old", "2026-07-01", "2026-07-20", 7, 60))
    sites = [{"id": "old", "sampled": True}, {"id": "new", "sampled": True}]
    paid = statement(program, [event("2027-07-20")], *readings, sites=sites, period=JULY)
    assert {each.id: each.performance_kw for each in paid.events[0].sites} == {"old": 3, "new": 1}


def test_a_month_of_homes_settles_from_a_case_file(tmp_path):
    kw = shedding(5, (local("2027-07-20", "14:00"), local("2027-07-20", "18:00"), 0.9))
    (tmp_path / "load.csv").write_bytes(csv(*(rows(home, "2027-06-15", "2027-07-20", kw) for home in "ab")))
    (tmp_path / "case.yaml").write_text(
        "program: nyiso-scr\nperiod: {start: 2027-07-01, end: 2027-07-31}\nmeter_files: [load.csv]\n"
        "enrollments: [{id: homes, committed_kw: 4, rate: 6, sites: "
        "[{id: a, sampled: true}, {id: b, sampled: true}, {id: c}, {id: d}]}]\n"
        "events: [{id: e, start: 2027-07-20T14:00:00-04:00, end: 2027-07-20T18:00:00-04:00}]\n"
    )
    [paid] = peakcall_json("settle", tmp_path / "case.yaml")["statements"]
    assert (paid["total"], paid["warnings"]) == ("21.60", [])


def test_relief_so_far_is_scaled_up_from_the_sample_too():
    running, now = event("2027-07-20"), local("2027-07-20", "14:30")
    sites = [{"id": f"h{n}", "sampled": n < 3} for n in range(10)]
    loads = {"h0": 0.5, "h1": 1.1}
    lines = [
        rows(
            home,
            "2027-06-15",
            "2027-07-20",
            lambda t, kw=kw: None if t >= now else 5 - (kw if t >= running.start else 0),
        )
        for home, kw in loads.items()
    ]
    known, blocks = facts("nyiso-scr", [running], *lines, sites=sites, period=JULY)
    [so_far] = relief_so_far(known, lambda _: blocks, running, now)
    assert (so_far.relief_kw, so_far.sites_reporting) == (8, 2)
    assert [step.baseline_kw - step.load_kw for step in so_far.steps] == [8] * 6
