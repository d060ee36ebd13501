"""The demo's made-up aggregators, and the load that their sites draw."""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from peakcall_rules.notice.check import Span

_HISTORY_DAYS = 45
_STEP = timedelta(minutes=15)


@dataclass(frozen=True)
class Aggregator:
    id: str
    name: str
    answers_by: Literal["ven", "link", "silence"]
    accepts: bool
    pledges_kw: Sequence[float]
    rate: int
    delivered_share: float
    """The share of its pledge that the aggregator really sheds."""
    has_batteries: bool = False

    @property
    def sites(self) -> dict[str, float]:
        return {f"{self.id}-{n}": kw for n, kw in enumerate(self.pledges_kw, start=1)}


AGGREGATORS = (
    Aggregator("lakeside", "Lakeside Flex", "ven", True, (300, 200), 100, 1.05),
    Aggregator("orchard", "Orchard Cold Storage", "link", True, (150, 100), 95, 0.7),
    Aggregator("millrace", "Millrace Foundry", "ven", False, (120,), 90, 0),
    Aggregator("hilltop", "Hilltop Schools", "silence", True, (80,), 90, 0.9),
)
LINKED_PROGRAM_BIDDER = Aggregator("quickstep", "Quickstep Storage", "ven", True, (400,), 130, 1.0)
"""This aggregator bids in the program that a confirmation also calls, where there is one."""
HIGH_BIDDER = Aggregator("gilded", "Gilded Power", "silence", True, (600,), 240, 1.0)
"""This aggregator asks too much, and so loses wherever there is bidding."""
HOME_AGGREGATOR = Aggregator(
    "hearth", "Hearth Homes", "ven", True, np.random.default_rng(7).gamma(2.5, 0.4, 400).tolist(), 6, 0.9
)


def meter_file(
    aggregator: Aggregator,
    end: datetime,
    relief: Span | None,
    only: Collection[str] = (),
    since: datetime | None = None,
) -> bytes:
    """Makes a CSV file of 45 days of a building's load, with weather and noise, less the relief.

    `only` limits the file to some sites, and `since` to its later readings. A battery is idle but for the event.
    """
    first = end.replace(hour=0, minute=0) - timedelta(days=_HISTORY_DAYS)
    count = int((end.timestamp() - first.timestamp()) / _STEP.total_seconds())
    starts = [datetime.fromtimestamp(first.timestamp() + n * _STEP.total_seconds(), first.tzinfo) for n in range(count)]
    hour = np.array([start.hour + start.minute / 60 for start in starts])
    busy = np.exp(-(((hour - 15) / 5) ** 2)) * [1 if start.weekday() < 5 else 0.4 for start in starts]
    in_event = np.array([relief is not None and relief.start <= start < relief.end for start in starts])
    lines, stamps = ["site,start,kwh"], [start.isoformat() for start in starts]
    skipped = sum(start < since for start in starts) if since else 0
    for site in only or aggregator.sites:
        random, pledged_kw = np.random.default_rng(zlib.crc32(f"{site}{since or ''}".encode())), aggregator.sites[site]
        heat = random.uniform(0.92, 1.04, _HISTORY_DAYS + 2)
        heat[_HISTORY_DAYS:] = 1.02
        kw = pledged_kw * (1.5 + 2 * busy * heat[np.arange(count) // 96] + random.normal(0, 0.03, count))
        if aggregator.has_batteries:
            kw = np.where(hour < 3, pledged_kw, 0) * random.uniform(0.05, 0.1, count)
        kw -= in_event * pledged_kw * aggregator.delivered_share
        lines += [
            f"{site},{stamp},{value / 4:.3f}"
            for stamp, value in zip(stamps[skipped:], kw[skipped:].tolist(), strict=True)
        ]
    return "\n".join(lines).encode()
