"""A generated Term-DLM season: sites with 15-minute load, and events that they answer."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import yaml

ZONE = ZoneInfo("America/New_York")
PERIOD = {"start": "2027-05-01", "end": "2027-09-30"}
FIRST_DAY, DAYS = date(2027, 6, 1), 75
EVENT_DAYS = [date(2027, 7, day) for day in (7, 13, 14, 22, 28)] + [date(2027, 8, day) for day in (3, 10, 13)]
SITES_PER_ENROLLMENT = 100


def at(day: date, hour: int) -> datetime:
    return datetime(day.year, day.month, day.day, hour, tzinfo=ZONE)


def site_ids(first: int, count: int) -> list[str]:
    return [f"s{n:06}" for n in range(first, first + count)]


def load_kwh(first: int, count: int, days: list[date], seed: int = 0) -> np.ndarray:
    """Returns an array of sites × readings, with one reading in 20,000 missing."""
    random = np.random.default_rng(first + seed)
    hour = np.arange(96) / 4
    heat = random.uniform(0.8, 1.2, (count, len(days), 1)) * [[[1 if day.weekday() < 5 else 0.4] for day in days]]
    kw = 150 + 200 * heat * np.exp(-(((hour - 15) / 5) ** 2)) + random.normal(0, 5, (count, len(days), 96))
    kw -= 90 * np.outer([day in EVENT_DAYS for day in days], (hour >= 14) & (hour < 18))
    kw[random.random(kw.shape) < 0.00005] = np.nan
    return (kw / 4).round(3).reshape(count, -1)


def load_tables(sites: int, days: list[date], sites_at_once: int = 500, seed: int = 0) -> Iterator[pl.DataFrame]:
    stamps = pl.Series([(at(day, 0) + timedelta(minutes=15 * n)).isoformat() for day in days for n in range(96)])
    for first in range(0, sites, sites_at_once):
        count = min(sites_at_once, sites - first)
        kwh = load_kwh(first, count, days, seed)
        site, stamp = np.nonzero(~np.isnan(kwh))
        names = pl.Series(site_ids(first, count))
        yield pl.DataFrame({"site": names.gather(site), "start": stamps.gather(stamp), "kwh": kwh[site, stamp]})


def enrollments(sites: int, sites_per_enrollment: int = SITES_PER_ENROLLMENT) -> list[dict[str, Any]]:
    """Every other site is weather-adjusted."""
    baselines = ["ny-average-day", "ny-weather-adjusted"]
    return [
        {
            "id": f"n{first:06}",
            "committed_kw": 100 * sites_per_enrollment,
            "rate": 100,
            "sites": [
                {"id": site, "pledged_kw": 100, "baseline": baselines[n % 2]}
                for n, site in enumerate(site_ids(first, sites_per_enrollment))
            ],
        }
        for first in range(0, sites, sites_per_enrollment)
    ]


def write_case(folder: Path, sites: int) -> Path:
    folder.mkdir()
    with (folder / "load.csv").open("wb") as file:
        for n, table in enumerate(load_tables(sites, [FIRST_DAY + timedelta(n) for n in range(DAYS)])):
            table.write_csv(file, include_header=n == 0)
    events = [{"id": f"e{n}", "start": at(day, 14), "end": at(day, 18)} for n, day in enumerate(EVENT_DAYS)]
    case = {"period": PERIOD, "meter_files": ["load.csv"], "enrollments": enrollments(sites), "events": events}
    (folder / "case.yaml").write_text(yaml.safe_dump({"program": "rge-term-dlm", **case}, default_flow_style=None))
    return folder / "case.yaml"
