"""Each job at a usual size and at ten times that, in one run each. Usage: [JOB ...]

The exit status is 1 if a time or a memory grows faster than its job, by more than a tenth.
"""

import sys
from collections.abc import Callable
from functools import partial

from benchmarks import empty_polls, fan_out, homes, ingest, settle_service
from benchmarks.support.systems import Figures, format_number

JOBS: dict[str, tuple[Callable[[int], Figures], int, str]] = {
    "dispatch": (fan_out.measure, 1_000, "participants"),
    "polling": (empty_polls.measure, 1_000, "VENs"),
    "ingest": (ingest.measure, 2_500_000, "readings, of 75 days"),
    "daily": (lambda meters: ingest.measure(meters * 96, days=1), 25_000, "meters, in a file of one day"),
    "settlement": (partial(settle_service.measure, sites_per_enrollment=100), 10_000, "sites, 100 to an enrollment"),
    "aggregation": (settle_service.measure, 10_000, "sites in one enrollment"),
    "homes": (homes.measure, 10_000, "homes"),
}
_MAX_GROWTH = 11


def main(names: list[str]) -> None:
    too_fast = []
    for name in names or JOBS:
        measure, size, unit = JOBS[name]
        usual, large = measure(size), measure(size * 10)
        print(f"{f'{name}: {unit}':54}{size:>11,}{size * 10:>11,}{'growth':>8}")
        for figure, small in usual.items():
            growth = large[figure] / small
            print(f"  {figure:52}{format_number(small):>11}{format_number(large[figure]):>11}{growth:8.1f}", flush=True)
            if growth > _MAX_GROWTH:
                too_fast.append(f"{name}: {figure}")
    sys.exit("\n".join(["These grow faster than their job:", *too_fast]) if too_fast else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
