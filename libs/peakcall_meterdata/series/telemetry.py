"""A site's load as its own equipment reports it: samples of any length, in place of a meter's even intervals."""

import numpy as np

from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS

TELEMETRY_METER = "/telemetry"
"""The name of the meter that holds a whole site's telemetry. It counts only where the real meters have a gap."""
SLOT_SECONDS = 300
MAX_SAMPLE_SECONDS = 3600
_LEAST_COVERED = 0.9


def day_of_samples(quantity: str, starts: Floats, seconds: Floats, values: Floats, day: int) -> Floats:
    """The kWh in each slot of a UTC day. `starts` ascend, in seconds since 1970.

    A sample ends where the next starts. A slot that is less than 90% covered is a gap, and so is the time in
    which a register fell or was not read for over an hour.
    """
    if quantity == "register":
        starts, seconds, values = starts[:-1], np.diff(starts), np.diff(values)
        good = (values >= 0) & (seconds <= MAX_SAMPLE_SECONDS / _LEAST_COVERED)
        starts, seconds, values = starts[good], seconds[good], values[good]
    if not len(starts):
        return np.full(DAY_SECONDS // SLOT_SECONDS, np.nan)
    kw = values if quantity == "kw" else values * 3600 / seconds
    starts = starts - day * DAY_SECONDS
    lengths = np.minimum(seconds, np.append(np.diff(starts), np.inf))
    edges = np.arange(0, DAY_SECONDS + 1, SLOT_SECONDS)
    last = np.maximum(np.searchsorted(starts, edges, side="right") - 1, 0)

    def in_each_slot(rate: Floats) -> Floats:
        before = np.append(0, np.cumsum(rate * lengths))[last]
        so_far: Floats = before + rate[last] * np.clip(edges - starts[last], 0, lengths[last])
        return np.diff(so_far)

    covered = in_each_slot(np.ones(len(starts)))
    mean_kw = in_each_slot(kw) / np.maximum(covered, 1)
    return np.where(covered >= SLOT_SECONDS * _LEAST_COVERED, (mean_kw * SLOT_SECONDS / 3600).round(9), np.nan)
