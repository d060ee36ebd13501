"""July 2027: the 13th is a Tuesday, and Monday the 5th is the observed Independence Day."""

from datetime import date

import pytest

from tests.support.inputs.load import local, rows
from tests.support.inputs.settling import days, event, statement

TUESDAY = "2027-07-13"
ADJUSTED = [{"id": "a", "baseline": "ny-weather-adjusted"}]


def site(kw, events=None, program="rge-term-dlm", first="2027-05-01", **options):
    result = statement(program, events or [event(TUESDAY)], rows("a", first, "2027-07-20", kw), **options)
    return result.events[-1].sites[0]


def by_day(default=100, **kw_by_day):
    return lambda start: kw_by_day.get(f"{start:%b%d}".lower(), default)


def test_the_five_highest_of_the_last_ten_days_are_averaged():
    # The ten: July 9, 8, 7, 6, 2, 1 and June 30, 29, 28, 25. June 24 is the eleventh.
    found = site(by_day(jul08=150, jul02=140, jun30=130, jun28=120, jun25=110, jun24=190, jul13=60))
    assert days(found) == ["07-08", "07-02", "06-30", "06-28", "06-25"]
    assert found.baseline_kw == [130] * 4
    assert found.performance_kw == 70


def test_each_skipped_day_has_its_reason():
    def kw(start):
        return None if start == local("2027-06-30", "15:15") else by_day(jun29=24.9, jun28=25)(start)

    excluded = [{"date": "2027-07-01", "reason": "op4"}]
    skipped = site(kw, [event("2027-07-08"), event(TUESDAY)], excluded=excluded).skipped_days
    assert {f"{day:%m-%d}": reason for day, reason in skipped.items() if day >= date(2027, 6, 28)} == {
        "07-12": "day_before_event",
        "07-11": "other_day_type",
        "07-10": "other_day_type",
        "07-08": "event_day",
        "07-07": "day_before_event",
        "07-05": "holiday",
        "07-04": "other_day_type",
        "07-03": "other_day_type",
        "07-01": "op4",
        "06-30": "missing_data",
        "06-29": "low_usage",
        "06-28": "not_among_highest",
    }


def test_a_tie_goes_to_the_more_recent_day():
    assert days(site(100.1)) == ["07-09", "07-08", "07-07", "07-06", "07-02"]


def test_the_low_usage_threshold_comes_from_any_day_even_a_sunday():
    assert site(by_day(jun20=400, jul09=99)).skipped_days[date(2027, 7, 9)] == "low_usage"
    assert site(by_day(jun20=396, jul09=99)).skipped_days[date(2027, 7, 9)] == "not_among_highest"


def with_spike(day, time="15:00"):
    """200 kW, which falls to 100 in the event, with one reading 100 times too large."""

    def kw(start):
        usual = 100 if local(TUESDAY, "14:00") <= start < local(TUESDAY, "18:00") else 200
        return usual * 100 if start == local(day, time) else usual

    return kw


@pytest.mark.parametrize("day", ["2027-07-10", "2027-07-07"], ids=["a Saturday", "an excluded day"])
def test_a_spike_that_would_leave_no_baseline_gives_way_to_the_median_with_a_warning(day):
    readings = rows("a", "2027-05-01", "2027-07-20", with_spike(day))
    result = statement("rge-term-dlm", [event(TUESDAY)], readings, excluded=[{"date": "2027-07-07"}])
    assert (result.total, [warning.code for warning in result.warnings]) == (10_200, ["low_usage_threshold"])


def test_the_median_threshold_still_skips_a_day_of_low_usage():
    found = site(by_day(jun20=10_000, jul09=24.9, jul08=25))
    assert [found.skipped_days[date(2027, 7, day)] for day in (9, 8)] == ["low_usage", "not_among_highest"]


@pytest.mark.parametrize(
    ("day", "time"), [("2027-07-08", "15:00"), ("2027-07-08", "10:00"), (TUESDAY, "10:00"), (TUESDAY, "15:00")]
)
def test_a_spike_that_the_result_rests_on_counts_with_a_warning(day, time):
    assert "spiked_reading" in [warning.code for warning in site(with_spike(day, time), sites=ADJUSTED).warnings]


def test_five_days_make_a_baseline_with_a_warning_and_four_make_none():
    five, four = site(100, first="2027-07-02"), site(100, first="2027-07-06")
    assert (five.status, [warning.code for warning in five.warnings]) == ("measured", ["few_baseline_days"])
    assert (four.status, four.baseline_days, four.performance_kw) == ("no_baseline", [], 0)


def test_an_excluded_day_can_be_for_other_sites_only():
    assert "07-09" in days(site(100, excluded=[{"date": "2027-07-09", "sites": ["b"]}]))


def test_an_event_in_another_program_is_skipped_with_the_day_before_it():
    found = site(100, excluded=[{"date": "2027-07-09", "reason": "other_event"}])
    assert days(found) == ["07-07", "07-06", "07-02", "07-01", "06-30"]


def test_a_weekend_event_keeps_the_highest_two_of_three_like_days_event_days_included():
    events = [event("2027-07-10"), event("2027-07-17")]
    found = site(by_day(jul10=140, jul03=90, jun26=120, jun19=500, jul11=500), events, "rge-auto-dlm")
    assert (days(found), found.baseline_kw[0]) == (["07-10", "06-26"], 130)


def test_a_weekday_holiday_is_treated_as_a_sunday():
    assert days(site(100, [event("2027-07-05")], "rge-auto-dlm")) == ["07-04", "06-27"]


@pytest.mark.parametrize(("morning_kw", "factor", "capped"), [(110, 1.1, False), (150, 1.2, True), (50, 0.8, True)])
def test_the_weather_adjustment_uses_10_am_to_noon_within_its_limits(morning_kw, factor, capped):
    found = site(
        lambda t: morning_kw if local(TUESDAY, "10:00") <= t < local(TUESDAY, "12:00") else 100, sites=ADJUSTED
    )
    assert (found.adjustment.value, found.adjustment.capped) == (factor, capped)
    assert found.performance_kw == pytest.approx(100 * factor - 100)


def test_the_adjustment_is_one_when_its_baseline_is_not_above_zero():
    assert site(lambda t: 100 if t.hour >= 12 or t.day == 13 else 0, sites=ADJUSTED).adjustment.value == 1


def test_a_gap_in_the_adjustment_hours_matters_only_to_an_adjusted_site():
    def kw(start):
        return None if start == local(TUESDAY, "11:45") else 100

    assert (site(kw).status, site(kw, sites=ADJUSTED).status) == ("measured", "missing_data")


def test_hours_count_from_the_start_and_a_straddling_reading_is_prorated():
    # 10 of the first hour's 60 minutes lie in the reading that starts at 14:15.
    found = site(
        lambda t: 40 if t == local(TUESDAY, "14:15") else 100, [event(TUESDAY, "14:20", "18:50")], "rge-auto-dlm"
    )
    assert found.load_kw == [90, 100, 100, 100, 100]
