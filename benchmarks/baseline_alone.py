"""The New York baseline on data in memory, against a plain pandas version. Their results must agree."""

import time
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.support.portfolio import DAYS, EVENT_DAYS, FIRST_DAY, ZONE, at, load_tables, site_ids
from peakcall_meterdata.reader import read_meter_file
from peakcall_rules.baselines.history import EVENT_DAY, History, UnusualDays
from peakcall_rules.baselines.load import LoadTable
from peakcall_rules.basics.hours import Hours
from peakcall_rules.programs.catalog import Catalog

SITES, PANDAS_SITES = 1000, 50
HOLIDAYS = {date(2027, 6, 18), date(2027, 7, 5)}


def with_pandas(kwh: pd.Series, day: date) -> np.ndarray:
    """The baseline of one site for one event, as an analyst would write it."""
    window = kwh[str(day - timedelta(30)) : str(day - timedelta(1))].between_time("14:00", "17:59")
    hourly = window.groupby([window.index.date, window.index.hour]).sum(min_count=4).unstack()
    skipped = HOLIDAYS | {event_day - timedelta(n) for event_day in EVENT_DAYS for n in (0, 1)}
    like = hourly.loc[
        [candidate for candidate in hourly.index if candidate.weekday() < 5 and candidate not in skipped]
    ].dropna()
    recent = like[like.mean(axis=1) >= 0.25 * hourly.max().max()].sort_index(ascending=False).head(10)
    return recent.loc[recent.mean(axis=1).nlargest(5).index].mean().to_numpy()


def main() -> None:
    [table] = load_tables(SITES, [FIRST_DAY + timedelta(n) for n in range(DAYS)], SITES)
    ids, unusual_days = site_ids(0, SITES), UnusualDays(SITES)
    load = LoadTable(ids, read_meter_file(table.write_csv().encode()).blocks)
    for day in EVENT_DAYS:
        unusual_days.mark(day, EVENT_DAY, None)
    history = History(load, LoadTable(ids, [], weather=True), unusual_days, np.arange(SITES), "us-federal")
    method = Catalog()["rge-term-dlm"].on(FIRST_DAY).baselines["ny-average-day"]
    series = [
        pd.Series(
            site_table["kwh"].to_numpy(), pd.to_datetime(site_table["start"].to_list(), utc=True).tz_convert(ZONE)
        )
        for site_table in table.filter(table["site"].is_in(ids[:PANDAS_SITES])).partition_by("site")
    ]

    ours_seconds, pandas_seconds = [], []
    for _ in range(3):
        began = time.perf_counter()
        ours = [method.compute(history, Hours.of_event(at(day, 14), at(day, 18), ZONE)).kw for day in EVENT_DAYS]
        ours_seconds.append((time.perf_counter() - began) / SITES / len(EVENT_DAYS))
        began = time.perf_counter()
        theirs = [[with_pandas(kwh, day) for kwh in series] for day in EVENT_DAYS]
        pandas_seconds.append((time.perf_counter() - began) / PANDAS_SITES / len(EVENT_DAYS))
        np.testing.assert_allclose(np.array(ours)[:, :PANDAS_SITES], theirs)
    ours_median, pandas_median = np.median(ours_seconds), np.median(pandas_seconds)
    print(
        f"For each site and event: peakcall {ours_median * 1e6:.1f} µs, pandas {pandas_median * 1e6:,.0f} µs; "
        f"{pandas_median / ours_median:,.0f} times as fast"
    )


if __name__ == "__main__":
    main()
