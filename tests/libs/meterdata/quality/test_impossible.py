import numpy as np
import pytest

from peakcall_meterdata.quality.impossible import impossible_readings, site_peaks_kw, usual_peaks_kw, without_impossible
from peakcall_meterdata.series.days import Meter, blocks_of, days_of
from tests.support.inputs.meter_files import ZONE, codes, day, read, table


def hours(days, usual, changes):
    return [changes.get(hour, usual) for hour in range(24 * days)]


@pytest.mark.parametrize(
    ("kwh", "impossible"),
    [
        (hours(30, 200, {100: -900_000_000_000}), [-900_000_000_000]),
        (hours(30, 200, {100: 200_001, 200: -200_001, 300: 200_000}), [200_001, -200_001]),
        (hours(30, 200, dict.fromkeys(range(48, 168), 5e6)), [5e6] * 120),
        (hours(1, 200, {3: 5e6, 4: 5e6}), [5e6, 5e6]),
        ([-900_000_000_000] * 24, [-900_000_000_000] * 24),
        pytest.param(hours(30, 900_000, {100: 1_500_000}), [], id="a smelter"),
        pytest.param(hours(30, 2, dict.fromkeys(range(12, 720, 24), -80_000)), [], id="a solar farm"),
        pytest.param(hours(30, 0.02, {100: 400, 101: 400}), [], id="a pump that starts"),
        pytest.param(hours(30, 0, {100: 5000, 101: 5000}), [], id="a standby generator"),
    ],
)
def test_a_reading_over_a_thousand_times_the_usual_peak_is_impossible(kwh, impossible):
    [block] = blocks_of(days_of(Meter("plant"), 0, 3600, kwh))
    peaks = site_peaks_kw(usual_peaks_kw([block]))
    assert [reading.kwh for reading in impossible_readings(block, peaks)] == impossible
    assert np.isnan(without_impossible(block, peaks).kwh).sum() == len(impossible)

    intervals = [(start, end, value) for (start, end, _), value in zip(day(days=len(kwh) // 24), kwh, strict=True)]
    file = read(table("start,kwh", "{s:%F %R},{v}", intervals), **ZONE)
    assert ("impossible_reading" in codes(file)) == bool(impossible)


def test_a_small_meter_is_judged_by_its_whole_site():
    days = days_of(Meter("plant", "main"), 0, 3600, hours(9, 200, {}))
    days += days_of(Meter("plant", "shed"), 0, 3600, hours(9, 2, {50: 5000, 80: 300_000}))
    [block] = blocks_of(days)
    [reading] = impossible_readings(block, site_peaks_kw(usual_peaks_kw([block])))
    assert (reading.meter.name, reading.start, reading.end) == ("shed", 80 * 3600, 81 * 3600)
    assert reading.message == "300,000 kWh is over 1,000 times the site's usual peak of 202 kW."
