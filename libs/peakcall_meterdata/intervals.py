"""How long each reading lasts, where a file gives only one stamp for it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import gcd

import numpy as np

from peakcall_meterdata.days import DAY_SECONDS, Ints, Meter
from peakcall_meterdata.findings import Finding, MeterFileError

HOUR_SECONDS = 3600
_USUAL_SECONDS = 900


def infer_seconds(
    meters: Sequence[Meter],
    meter_index: Ints,
    stamp: Ints,
    line: Ints,
    stated: int | None,
    known: Mapping[Meter, int],
) -> tuple[Ints, list[Finding]]:
    """Rows must be sorted by meter and stamp. A wide spacing is a gap unless it holds for a whole day.

    `stated` and then `known` decide for a meter with too few readings to show its own interval.
    """
    last_of_meter = np.append(meter_index[1:] != meter_index[:-1], True)
    spacing = np.append(np.diff(stamp), 0)
    spacing[last_of_meter] = 0
    run_start = np.flatnonzero(np.append(True, (spacing[1:] != spacing[:-1]) | last_of_meter[:-1]))
    run_length = np.diff(np.append(run_start, len(stamp)))
    first_runs = np.flatnonzero(np.append(True, np.diff(meter_index[run_start]) != 0)).tolist()
    spacings, lengths = spacing[run_start].tolist(), run_length.tolist()

    seconds: list[int] = []
    changed: list[str] = []
    assumed: list[str] = []
    for a, b in pairwise([*first_runs, len(run_start)]):
        meter = meters[meter_index[run_start[a]]]
        runs = list(zip(spacings[a:b], lengths[a:b], strict=True))
        steady = [_is_steady(*run) for run in runs]
        if any(steady):
            current = runs[steady.index(True)][0]
            for (run_spacing, _), is_steady in zip(runs, steady, strict=True):
                current = run_spacing if is_steady else current
                seconds.append(current)
            if len(set(seconds[a:b])) > 1:
                changed.append(meter.id)
            continue
        interval = _from_few(meter, runs, stated, known.get(meter), int(line[run_start[a]]))
        if interval is None:
            interval = gcd(_USUAL_SECONDS, *spacings[a:b])
            assumed.append(meter.id)
        seconds.extend([interval] * (b - a))

    warnings = []
    if changed:
        warnings.append(Finding("interval_changed", f"The interval length changes at {some_of(changed)}."))
    if assumed:
        message = (
            f"There are too few readings to show the interval of {some_of(assumed)}; 15 minutes was "
            "assumed. Add an end column, or set the interval option."
        )
        warnings.append(Finding("interval_assumed", message))
    return np.repeat(np.array(seconds, dtype=np.int64), run_length), warnings


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _is_steady(spacing: int, count: int) -> bool:
    return spacing * count >= DAY_SECONDS and HOUR_SECONDS % spacing == 0


def _from_few(
    meter: Meter, runs: Sequence[tuple[int, int]], stated: int | None, known: int | None, line: int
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
    raise MeterFileError("bad_interval", cause, line)
