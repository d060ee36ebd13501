import numpy as np

from peakcall_meterdata.series.days import DAY_SECONDS, Meter, MeterDay, blocks_of
from peakcall_rules.baselines.load import LoadTable
from peakcall_settlement.inputs.service_dates import NEVER, InService, within_service

OLD, NEW = Meter("site", "old"), Meter("site", "new")
NOON = 11.5 * DAY_SECONDS


def half_days_kw(readings, dates):
    """The site's load in each half of days 10 to 12. `readings` has each meter's kW and its days."""
    days = [MeterDay(meter, day, np.full(24, float(kw))) for meter, (kw, days) in readings.items() for day in days]
    table = LoadTable(["site"], within_service(list(blocks_of(days)), dates, [10, 11, 12]))
    starts = np.arange(20, 26) * (DAY_SECONDS // 2)
    [kw] = table.mean_kw(table.numbers(["site"]), starts, np.array(DAY_SECONDS // 2)).tolist()
    return [None if np.isnan(each) else each for each in kw]


def test_a_meter_that_is_added_makes_no_gap_before_its_first_day():
    readings = {OLD: (100, [10, 11, 12]), NEW: (7, [12])}
    assert half_days_kw(readings, {NEW: InService(12 * DAY_SECONDS)}) == [100, 100, 100, 100, 107, 107]


def test_a_meter_that_replaces_another_is_never_added_to_it():
    readings = {OLD: (100, [10, 11]), NEW: (90, [10, 11, 12])}
    assert half_days_kw(readings, {OLD: InService(end=NOON), NEW: InService(NOON)}) == [100, 100, 100, 90, 90, 90]


def test_while_no_meter_is_in_service_the_load_is_unknown_and_not_zero():
    readings = {OLD: (100, [10, 11]), NEW: (90, [12])}
    dates = {OLD: InService(end=NOON), NEW: InService(12 * DAY_SECONDS)}
    assert half_days_kw(readings, dates) == [100, 100, 100, None, 90, 90]


def test_a_meter_in_service_that_is_silent_is_still_a_gap_and_a_removed_one_is_not():
    readings = {OLD: (100, [10, 11, 12]), NEW: (7, [11])}
    assert half_days_kw(readings, {NEW: InService(NOON)}) == [100, 100, 100, 107, None, None]
    assert half_days_kw(readings, {NEW: NEVER}) == [100] * 6
