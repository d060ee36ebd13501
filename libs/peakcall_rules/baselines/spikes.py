"""The warning that a baseline rests on a spiked reading. The reading still counts, as it does in the tariff."""

import numpy as np

from peakcall_core.findings import Finding
from peakcall_meterdata.series.arrays import Bools, Floats

_SPIKE_RATIO = 5
_SPIKED = Finding(
    "spiked_reading",
    f"An hour that the result rests on is over {_SPIKE_RATIO} times the site's peak on other days. Check its readings.",
)


def spike_note(past_kw: Floats, used: Bools, load_kw: Floats) -> tuple[Bools, Finding]:
    """Flag the sites with an hour, on a used day or on the event's, far above the third highest of the days' peaks.

    `past_kw` is sites × days × hours. On the event's day only load counts, since a battery may export on no other.
    """
    if past_kw.shape[1] < 3:
        return np.zeros(len(past_kw), dtype=bool), _SPIKED
    day_peaks_kw = np.fmax.reduce(np.abs(past_kw), axis=2, initial=0)
    third_kw = np.partition(day_peaks_kw, -3, axis=1)[:, -3]
    highest_kw = np.maximum((day_peaks_kw * used).max(axis=1), np.fmax.reduce(load_kw, axis=1, initial=0))
    return (highest_kw > _SPIKE_RATIO * third_kw) & (third_kw > 0) & used.any(axis=1), _SPIKED
