import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakcall_meterdata.series.telemetry import day_of_samples


@given(st.lists(st.floats(0, 500), min_size=1, max_size=20), st.sampled_from([20, 60, 300, 450, 900]))
def test_power_energy_and_a_register_give_the_same_slots(kw, seconds):
    kw = np.repeat(kw, 900 // seconds)
    edges, lengths, kwh = np.arange(len(kw) + 1.0) * seconds, np.full(len(kw), seconds), kw * seconds / 3600
    power = day_of_samples("kw", edges[:-1], lengths, kw, 0)
    assert np.nansum(power) == pytest.approx(kwh.sum(), abs=1e-6)
    assert np.isnan(power[len(kw) * seconds // 300 :]).all()
    np.testing.assert_allclose(day_of_samples("kwh", edges[:-1], lengths, kwh, 0), power, atol=1e-6)
    register = np.append(0, kwh.cumsum())
    np.testing.assert_allclose(day_of_samples("register", edges, edges * 0, register, 0), power, atol=1e-6)


def test_a_thinly_covered_slot_and_a_register_that_falls_are_gaps():
    assert np.isnan(day_of_samples("kw", np.array([0.0]), np.array([200.0]), np.array([12.0]), 0)).all()
    starts = np.array([0.0, 300, 600, 900])
    slots = day_of_samples("register", starts, starts * 0, np.array([5.0, 6, 0, 2]), 0)
    np.testing.assert_array_equal(slots[:3], [1, np.nan, 2])
