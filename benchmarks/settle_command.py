"""`peakcall settle` against polars only reading the same file and parsing its times. Both are whole processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.support.portfolio import EVENT_DAYS, write_case

POLARS = """
import sys, time, polars as pl
began = time.perf_counter()
pl.read_csv(sys.argv[1]).with_columns(pl.col("start").str.to_datetime("%Y-%m-%dT%H:%M:%S%:z"))
print(time.perf_counter() - began)
"""


def timed(command: list[str], output: Path) -> tuple[float, float]:
    """Runs Python with these arguments. Gives its seconds, and its peak memory in GB."""
    with output.open("wb") as file:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *command], stdout=file)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1e6


def main(sizes: list[int]) -> None:
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "output"
        for sites in sizes:
            case = write_case(Path(scratch) / str(sites), sites)
            ours, theirs, inner = [], [], []
            for _ in range(3):
                theirs.append(timed(["-c", POLARS, str(case.with_name("load.csv"))], output)[0])
                inner.append(float(output.read_text()))
                ours.append(timed(["-m", "peakcall_cli", "settle", str(case), "--json"], output))
            statements = json.loads(output.read_bytes())["statements"]
            settled = sum(len(event["sites"]) for statement in statements for event in statement["events"])
            assert settled == sites * len(EVENT_DAYS)
            seconds[sites] = median(elapsed for elapsed, _ in ours)
            print(
                f"{sites:,} sites: settle {seconds[sites]:.2f} s and {max(gb for _, gb in ours):.1f} GB; "
                f"polars {median(theirs):.2f} s, of which {median(inner):.2f} s is the read itself; "
                f"{seconds[sites] / median(theirs):.2f} times polars, "
                f"{seconds[sites] / median(inner):.2f} times its read"
            )
    if len(sizes) > 1:
        print(
            f"{sizes[-1] / sizes[0]:g} times the sites took {seconds[sizes[-1]] / seconds[sizes[0]]:.1f} times as long"
        )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 10_000])
