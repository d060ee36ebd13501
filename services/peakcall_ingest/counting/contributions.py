"""What one upload gave one meter: a span of readings, kept as it came."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum
from math import gcd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakcall_meterdata.series.arrays import Floats, Ints
from peakcall_meterdata.series.days import DAY_SECONDS, HOUR_SECONDS, DayBlock, Meter, MeterDay, blocks_of, days_of

Qualities = NDArray[np.uint8]


class Quality(IntEnum):
    """The values are stored."""

    MEASURED = 0
    IMPOSSIBLE = 1
    VOID = 2
    """The slot holds no reading, and takes away those that came before."""


class Arrival(NamedTuple):
    """Where readings came from, and when."""

    upload: int
    """The upload's place in the order of arrival."""
    known_at: datetime
    """When the readings became the site's. For a meter that had to be mapped, that is after they arrived."""
    from_participant: bool = False
    before_ranking: bool = False
    """The readings were stored by a version in which the latest always counted."""


@dataclass(frozen=True, slots=True)
class Contribution:
    meter: Meter
    arrival: Arrival
    start: int
    """In seconds since 1970."""
    slot_seconds: int
    kwh: Floats
    quality: Qualities | None = None
    """Each reading's `Quality`. None means that all are measured."""

    @property
    def end(self) -> int:
        return self.start + len(self.kwh) * self.slot_seconds

    @property
    def days(self) -> range:
        return range(self.start // DAY_SECONDS, -(-self.end // DAY_SECONDS))

    @property
    def is_void(self) -> bool:
        return self.quality is not None and self.quality[0] == Quality.VOID

    def between(self, start: int | None, end: int | None) -> "Contribution | None":
        """The readings that start in this span, if there are any. None leaves that side open."""
        first = 0 if start is None else max(-((self.start - start) // self.slot_seconds), 0)
        stop = len(self.kwh) if end is None else min(-((self.start - end) // self.slot_seconds), len(self.kwh))
        if first >= stop:
            return None
        quality = None if self.quality is None else self.quality[first:stop]
        return replace(self, start=self.start + first * self.slot_seconds, kwh=self.kwh[first:stop], quality=quality)

    def by_day(self) -> Iterator[tuple[int, "DayPiece"]]:
        days, per_day = self.days, DAY_SECONDS // self.slot_seconds
        first = self.start % DAY_SECONDS // self.slot_seconds
        kwh = np.full((len(days), per_day), np.nan)
        kwh.ravel()[first : first + len(self.kwh)] = self.kwh
        quality = None
        if self.quality is not None:
            quality = np.zeros(kwh.shape, np.uint8)
            quality.ravel()[first : first + len(self.kwh)] = self.quality
        for row, day in enumerate(days):
            yield day, DayPiece(self.meter, self.arrival, kwh[row], None if quality is None else quality[row])


class DayPiece(NamedTuple):
    """One UTC day of a contribution, with gaps where it has no readings."""

    meter: Meter
    arrival: Arrival
    kwh: Floats
    quality: Qualities | None = None


def month_starts(days: Ints) -> Ints:
    """The first day of each day's month. Days count from 1970-01-01."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def contributions_of(block: DayBlock, arrival: Arrival) -> list[Contribution]:
    """Join each meter's consecutive days into one span, from its first reading to its last.

    No span crosses the start of a month, so that a day is found, and read, without the years around it.
    """
    block = block.take(np.asarray(~np.isnan(block.kwh).all(axis=1)))
    if not len(block.day):
        return []
    is_apart = (np.diff(block.meter_index) != 0) | (np.diff(block.day) != 1) | (np.diff(month_starts(block.day)) != 0)
    first_rows = np.flatnonzero(np.append(True, is_apart))
    last_rows = np.append(first_rows[1:], len(block.day)) - 1
    per_day, slot_seconds, kwh = block.kwh.shape[1], block.slot_seconds, block.kwh.ravel()
    leading = np.isnan(block.kwh[first_rows]).argmin(axis=1)
    trailing = np.isnan(block.kwh[last_rows, ::-1]).argmin(axis=1)
    spans = zip(
        block.meter_index[first_rows].tolist(),
        (block.day[first_rows] * DAY_SECONDS + leading * slot_seconds).tolist(),
        (first_rows * per_day + leading).tolist(),
        ((last_rows + 1) * per_day - trailing).tolist(),
        strict=True,
    )
    return [
        Contribution(block.meters[index], arrival, start, slot_seconds, kwh[first:stop])
        for index, start, first, stop in spans
    ]


def voids_of(meter: Meter, arrival: Arrival, start: int, end: int) -> list[Contribution]:
    """`start` and `end` are whole minutes, in seconds since 1970."""
    slot_seconds = gcd(HOUR_SECONDS, start, end)
    [block] = blocks_of(days_of(meter, start, slot_seconds, [0.0] * ((end - start) // slot_seconds)))
    return [
        replace(span, quality=np.full(len(span.kwh), Quality.VOID, np.uint8))
        for span in contributions_of(block, arrival)
    ]


def with_impossible(contribution: Contribution, spans: Mapping[Meter, Sequence[tuple[int, int]]]) -> Contribution:
    """Mark the readings in the meter's `spans`, each a start and an end in seconds since 1970."""
    if contribution.meter not in spans:
        return contribution
    quality = np.zeros(len(contribution.kwh), np.uint8)
    slots = (np.array(spans[contribution.meter]) - contribution.start) // contribution.slot_seconds
    for first, stop in slots[(slots[:, 1] > 0) & (slots[:, 0] < len(quality))].tolist():
        quality[max(first, 0) : stop] = Quality.IMPOSSIBLE
    return replace(contribution, quality=quality) if quality.any() else contribution


def as_blocks(contributions: Sequence[Contribution]) -> list[DayBlock]:
    """The contributions' days, among which a meter and day may appear more than once."""
    return list(
        blocks_of(MeterDay(each.meter, day, piece.kwh) for each in contributions for day, piece in each.by_day())
    )


def by_site(contributions: Sequence[Contribution]) -> dict[str, list[Contribution]]:
    sites: dict[str, list[Contribution]] = defaultdict(list)
    for contribution in contributions:
        sites[contribution.meter.site].append(contribution)
    return sites
