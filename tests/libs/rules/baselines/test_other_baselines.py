"""The regression, and the methods that a program file can adopt."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.baselines.methods.groups import Sampling
from peakcall_rules.baselines.methods.regression import _fit, temperature_parts
from peakcall_rules.basics.documents import read_document
from peakcall_rules.programs.catalog import BUNDLED
from peakcall_rules.settlement.settle import settle
from tests.support.inputs import settling
from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import days, edited, event

EVENT = event("2027-07-13", "15:00", "18:00")
FIRST, LAST = "2027-04-10", "2027-07-17"
LIBRARY = read_document(BUNDLED.parent / "baselines" / "comparison.yaml").data


def measured(method, *readings, events=(EVENT,), weather=None, sites=({"id": "a"},), **terms):
    """The first event, under Piclo's program with one more baseline."""
    program = edited("piclo-flex-ct", "  baselines:\n", f"  baselines:\n    tried: {method}\n")
    sites = [{**site, "baseline": "tried"} for site in sites]
    facts, blocks = settling.facts(program, events, *readings, sites=sites, **terms)
    if weather:
        text = "\n".join(["site,start,temperature_f", *rows("*", FIRST, LAST, weather, 60)])
        blocks += read_meter_file(text.encode(), weather=True).blocks
    return settle(facts, blocks)[0].events[0]


def temperature_f(moment):
    return 72 + 14 * math.sin(moment.toordinal() * 1.7) + 9 * math.sin((moment.hour - 9) / 24 * math.tau)


def building_kw(moment):
    is_open = moment.weekday() < 5 and 8 <= moment.hour < 19
    return (300 + 6 * max(temperature_f(moment) - 65, 0) if is_open else 80) - (
        50 if EVENT.start <= moment < EVENT.end else 0
    )


def test_temperature_splits_into_additive_parts():
    assert temperature_parts(np.array([70.0]), [30, 45, 55, 65, 75, 90]).tolist() == [[30, 15, 10, 10, 5, 0, 0]]


@given(st.integers(0, 1 << 32))
def test_the_short_way_to_fit_equals_least_squares_on_every_term(seed):
    random = np.random.default_rng(seed)
    slots, parts = np.arange(60) % 6, random.normal(size=(60, 3))
    kw, weights = random.normal(size=60), random.uniform(0.1, 1, 60)
    root = np.sqrt(weights)
    full = np.linalg.lstsq(np.column_stack([np.eye(6)[slots], parts]) * root[:, None], kw * root)[0]
    level, slopes = _fit(kw, weights, slots, parts)
    np.testing.assert_allclose(np.append(level[:6], slopes), full, atol=1e-6)


def test_the_regression_recovers_a_building_and_reports_its_fit():
    [site] = measured({"method": "regression"}, rows("a", FIRST, LAST, building_kw), weather=temperature_f).sites
    assert site.performance_kw == pytest.approx(50, abs=0.01)
    assert site.fit == {"cv_rmse": pytest.approx(0, abs=1e-4), "bias": pytest.approx(0, abs=1e-4)}


def test_without_weather_the_regression_gives_no_baseline_and_says_so():
    [site] = measured({"method": "regression"}, rows("a", FIRST, LAST, building_kw)).sites
    assert (site.status, [each.code for each in site.warnings]) == ("no_baseline", ["no_baseline", "no_weather"])


def test_the_adjusted_regression_follows_the_days_other_hours():
    readings = rows("a", FIRST, LAST, lambda t: building_kw(t) + (20 if t.date() == date(2027, 7, 13) else 0))
    [site] = measured({"method": "regression", "adjustment": {"kind": "add"}}, readings, weather=temperature_f).sites
    assert (site.adjustment.value, site.performance_kw) == (pytest.approx(20, abs=0.01), pytest.approx(50, abs=0.01))


def test_residential_weekends_weigh_the_highest_three_of_five_by_recency():
    kw = {11: 100, 10: 10, 3: 200}
    readings = rows("a", FIRST, LAST, lambda t: kw.get(t.day, 50) if t.month == 7 else 300 if t.day == 27 else 20)
    [site] = measured(dict(LIBRARY["caiso-residential"]), readings, events=[event("2027-07-17")]).sites
    assert (days(site), site.baseline_kw[0]) == (["07-11", "07-03", "06-27"], 50 + 60 + 60)


def test_weather_matching_takes_the_four_days_closest_in_highest_temperature():
    highs = {"07-13": 95, "07-08": 96, "06-15": 93, "05-04": 94.5, "04-20": 99, "06-01": 90, "07-10": 95}
    readings = rows("a", FIRST, LAST, 100)
    found = measured(dict(LIBRARY["caiso-weather-matching"]), readings, weather=lambda t: highs.get(f"{t:%m-%d}", 60))
    assert days(found.sites[0]) == ["07-08", "06-15", "05-04", "04-20"]


def test_average_coincident_load_is_the_mean_of_the_highest_peak_hours():
    peaks = [local(date(2026, 7, 1) + timedelta(n), "16:00") for n in range(40)]
    last_year = rows("a", "2026-07-01", "2026-08-09", lambda t: (t.date() - date(2026, 7, 1)).days + 1, 60)
    method = {"method": "average-coincident-load", "peak_hours": [each.isoformat() for each in peaks]}
    [site] = measured(method, last_year, rows("a", "2027-07-13", "2027-07-13", 10, 60)).sites
    assert (site.baseline_kw, len(site.baseline_days)) == ([30.5] * 3, 20)


@pytest.mark.parametrize(("gross_kw", "expected_kw"), [(500, 170), (120, 90)])
def test_generator_output_is_less_its_typical_output_and_counts_down_to_zero_load(gross_kw, expected_kw):
    output = shedding(-30, (EVENT.start, EVENT.end, 170))
    readings = rows("a", FIRST, LAST, lambda t: gross_kw + output(t)), rows("g", FIRST, LAST, output)
    found = measured({"method": "generator-output"}, *readings, sites=[{"id": "a", "generator_site": "g"}])
    assert found.performance_kw == expected_kw


@pytest.mark.parametrize(("control_kw", "expected_kw"), [(10.4, 3.4), (11, 0)])
def test_a_control_group_counts_only_if_it_tracks_the_treated_sites(control_kw, expected_kw):
    controls = [f"c{n}" for n in range(150)]
    readings = [rows(name, "2027-06-28", "2027-07-13", control_kw, 60) for name in controls]
    treated = rows("a", "2027-06-28", "2027-07-13", shedding(10, (EVENT.start, EVENT.end, 3)), 60)
    found = measured({"method": "control-group"}, treated, *readings, control_sites=controls)
    assert (found.performance_kw, found.sites[0].fit["slope"]) == (
        expected_kw,
        pytest.approx(10 / control_kw, abs=1e-6),
    )


@pytest.mark.parametrize(("metered", "expected_kw"), [(3, 12), (2, 0)])
def test_a_sample_stands_for_all_if_it_is_large_enough(metered, expected_kw):
    method = {"method": "sampling", "n0": 6, "baseline": dict(LIBRARY["plain-10-in-10"])}
    readings = [rows(f"h{n}", FIRST, LAST, shedding(9, (EVENT.start, EVENT.end, n + 1)), 60) for n in range(metered)]
    assert (
        measured(method, *readings, sites=[{"id": f"h{n}", "sampled": n < 3} for n in range(6)]).performance_kw
        == expected_kw
    )
    assert Sampling(baseline=LIBRARY["plain-10-in-10"]).sample_size(1000) == 214


def test_the_fitted_method_learns_a_sites_own_habit_and_ignores_the_last_hour():
    def kw(moment):
        """Afternoons move twice as far as mornings, which no fixed adjustment knows."""
        heat = 100 * math.sin(moment.toordinal() * 1.7)
        return 500 + heat * (2 if moment.hour >= 15 else 1)

    def baseline_kw(method, load):
        return measured(method, rows("a", FIRST, LAST, load)).sites[0].baseline_kw[0]

    fitted = baseline_kw({"method": "fitted"}, kw)
    added = baseline_kw({**LIBRARY["plain-10-in-10"], "adjustment": {"kind": "add", "hours_before": [2]}}, kw)
    assert abs(fitted - kw(EVENT.start)) < abs(added - kw(EVENT.start)) / 2
    assert (
        baseline_kw({"method": "fitted"}, lambda t: kw(t) + (900 if t >= EVENT.start - timedelta(hours=1) else 0))
        == fitted
    )


@pytest.mark.parametrize("method", ["regression", "fitted", "caiso-residential"])
@pytest.mark.parametrize("times", [1, 100])
def test_a_spike_on_a_day_that_the_baseline_uses_is_named(method, times):
    readings = rows("a", FIRST, LAST, lambda t: building_kw(t) * (times if t == local("2027-07-08", "16:00") else 1))
    [site] = measured(dict(LIBRARY.get(method, {"method": method})), readings, weather=temperature_f).sites
    assert [each.code for each in site.warnings] == (["spiked_reading"] if times > 1 else [])
