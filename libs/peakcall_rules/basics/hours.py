"""An event's hours, and the same local clock times on other days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_meterdata.series.days import HOUR_SECONDS
from peakcall_rules.basics.calendars import at_clock


@dataclass(frozen=True)
class Hours:
    """The spans of time that belong to one local day's event."""

    zone: ZoneInfo
    day: date
    starts: Ints
    """The starts are in epoch seconds."""
    seconds: Ints

    @classmethod
    def of_event(cls, start: datetime, end: datetime, zone: ZoneInfo) -> "Hours":
        """Return an event's hours, counted from its start (14:20 to 15:20, and so on). The last may be shorter."""
        first = int(start.timestamp())
        last = max(int(end.timestamp()), first + 1)
        starts = np.arange(first, last, HOUR_SECONDS, dtype=np.int64)
        return cls(zone, start.astimezone(zone).date(), starts, np.minimum(last - starts, HOUR_SECONDS))

    def before(self, hours_ahead: Sequence[int]) -> "Hours":
        """Return the whole hours that start the given numbers of hours before the first hour."""
        starts = self.starts[0] - HOUR_SECONDS * np.array(hours_ahead, dtype=np.int64)
        return Hours(self.zone, self.day, starts, np.full(len(starts), HOUR_SECONDS, dtype=np.int64))

    def whole_day(self) -> "Hours":
        """Return the 24 clock hours of the event's day."""
        starts = np.array([at_clock(self.day, 60 * n, self.zone).timestamp() for n in range(24)], dtype=np.int64)
        return Hours(self.zone, self.day, starts, np.full(24, HOUR_SECONDS, dtype=np.int64))

    def __add__(self, other: "Hours") -> "Hours":
        joined = np.append(self.starts, other.starts), np.append(self.seconds, other.seconds)
        return Hours(self.zone, self.day, *joined)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Floats:
        """The lengths are in hours, which makes them both the weights of a mean and the factor from kW to kWh."""
        return self.seconds / HOUR_SECONDS

    def overlap_seconds(self, starts: Ints, ends: Ints) -> Ints:
        """Return the seconds that each hour shares with each given span, as hours × spans."""
        last = np.minimum((self.starts + self.seconds)[:, None], ends)
        overlap: Ints = np.maximum(last - np.maximum(self.starts[:, None], starts), 0)
        return overlap

    def local_starts(self) -> list[datetime]:
        return [datetime.fromtimestamp(start, self.zone) for start in self.starts.tolist()]

    def starts_on(self, days: Sequence[date]) -> Ints:
        """Return the starts at the same local clock times on `days`, as days × hours."""
        return _starts_on(self.zone, self.day, tuple(self.starts.tolist()), tuple(days))


@lru_cache(maxsize=256)
def _starts_on(zone: ZoneInfo, own_day: date, starts: tuple[int, ...], days: tuple[date, ...]) -> Ints:
    """Shift the starts to each day. The result is cached, because every batch of sites asks for the same times."""
    local = [datetime.fromtimestamp(start, zone) for start in starts]
    shifted = [[(start + (day - own_day)).timestamp() for start in local] for day in days]
    times = np.array(shifted, dtype=np.int64).reshape(len(days), len(local))
    times.flags.writeable = False
    return times


def weighted_mean(kw: Floats, lengths: Floats) -> Floats:
    """Average over the last axis, in a fixed order, so that a site's result does not depend on its neighbors."""
    mean: Floats = (kw * lengths).sum(axis=-1) / lengths.sum()
    return mean


def has_gap(kw: Floats) -> Bools:
    """Return whether any value along the last axis is missing."""
    return np.asarray(np.isnan(kw).any(axis=-1))
