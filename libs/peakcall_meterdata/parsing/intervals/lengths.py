"""How long each reading lasts, where a file gives only one stamp for it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import gcd

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, Meter

_USUAL_SECONDS = 900
_ASSUMED_WARNING = (
    "There are too few readings to show the interval of {names}; 15 minutes was assumed. "
    "Add an end column, or set the interval option."
)


def infer_seconds(
    meter_at: Callable[[int], Meter],
    series: Ints,
    stamp: Ints,
    blame: Callable[[int, str, str], MeterFileError],
    stated: int | None,
    known: Mapping[Meter, int],
    notes: Notes,
) -> Ints:
    """Each row's length in seconds. The rows must be sorted by series and stamp.

    A wide spacing is a gap unless it holds for a whole day. `stated` and then `known` decide for a meter with too few
    readings to show its own interval.
    """
    last_of_meter = np.append(series[1:] != series[:-1], True)
    spacing = np.append(np.diff(stamp), 0)
    spacing[last_of_meter] = 0
    run_start = np.flatnonzero(np.append(True, (spacing[1:] != spacing[:-1]) | last_of_meter[:-1]))
    run_length = np.diff(np.append(run_start, len(stamp)))
    first_runs = np.flatnonzero(np.append(True, np.diff(series[run_start]) != 0)).tolist()
    spacings, lengths = spacing[run_start].tolist(), run_length.tolist()

    seconds: list[int] = []
    for first_run, stop_run in pairwise([*first_runs, len(run_start)]):
        meter = meter_at(int(run_start[first_run]))
        runs = list(zip(spacings[first_run:stop_run], lengths[first_run:stop_run], strict=True))
        steady = [_is_steady(*run) for run in runs]
        if any(steady):
            current = runs[steady.index(True)][0]
            for (run_spacing, _), is_steady in zip(runs, steady, strict=True):
                current = run_spacing if is_steady else current
                seconds.append(current)
            if len(set(seconds[first_run:stop_run])) > 1:
                notes.about("interval_changed", "The interval length changes at {names}.", meter.id)
            continue
        interval = _interval_of_few_readings(
            meter, runs, stated, known.get(meter), partial(blame, int(run_start[first_run]))
        )
        if interval is None:
            interval = gcd(_USUAL_SECONDS, *spacings[first_run:stop_run])
            notes.about("interval_assumed", _ASSUMED_WARNING, meter.id)
        seconds.extend([interval] * (stop_run - first_run))

    return np.repeat(np.array(seconds, dtype=np.int64), run_length)


def _is_steady(spacing: int, count: int) -> bool:
    return spacing * count >= DAY_SECONDS and HOUR_SECONDS % spacing == 0


def _interval_of_few_readings(
    meter: Meter,
    runs: Sequence[tuple[int, int]],
    stated: int | None,
    known: int | None,
    blame: Callable[[str, str], MeterFileError],
) -> int | None:
    counts: Counter[int] = Counter()
    for spacing, count in runs[:-1]:
        counts[spacing] += count
    if stated:
        return stated
    if known and all(spacing % known == 0 for spacing in counts):
        return known
    if not counts:
        return None
    usual, times = counts.most_common(1)[0]
    if HOUR_SECONDS % min(counts) == 0 and all(spacing % min(counts) == 0 for spacing in counts):
        return min(counts)
    if HOUR_SECONDS % usual == 0:
        return usual
    if times < 3 and all(spacing % _USUAL_SECONDS == 0 for spacing in counts):
        return None
    cause = (
        f"the readings of {meter.id} are {usual // 60} minutes apart, and an interval must divide an hour. "
        "If the spaces are gaps, set the interval option."
    )
    raise blame("bad_interval", cause)
