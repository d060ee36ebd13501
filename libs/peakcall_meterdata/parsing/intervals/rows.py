"""A file's readings as columns: put in order, checked against each other, and packed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from peakcall_meterdata.errors import MeterFileError
from peakcall_meterdata.parsing.channel_numbers import CHANNELS
from peakcall_meterdata.parsing.notes import Notes
from peakcall_meterdata.parsing.scan import Origin
from peakcall_meterdata.series.arrays import Bools, Floats, Ints, run_starts, series_time_key
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter

_BLOCK_SLOTS = 1_000_000
_LINE_BITS = 32


def encode_places(origin: Ints, line: Ints) -> Ints:
    """Pack each reading's origin and line into one number."""
    return origin.astype(np.int64) << _LINE_BITS | line


@dataclass(frozen=True)
class ReadingRows:
    meters: Sequence[Meter]
    origins: Sequence[Origin]
    series: Ints
    """Each row's series, which is its meter's number × CHANNELS + its channel."""
    start: Ints
    seconds: Ints
    value: Floats
    place: Ints
    """Each row's origin and line, as `encode_places` packs them."""

    def __len__(self) -> int:
        return len(self.series)

    @property
    def _columns(self) -> list[np.ndarray]:
        return [self.series, self.start, self.seconds, self.value, self.place]

    @property
    def key(self) -> Ints:
        """One number for each row, which sorts by series and then by start."""
        return series_time_key(self.series, self.start)

    def take(self, which: Ints | Bools | slice) -> "ReadingRows":
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        return ReadingRows(self.meters, self.origins, *(column[which] for column in self._columns))

    def joined(self, others: Sequence["ReadingRows"]) -> "ReadingRows":
        columns = zip(*(rows._columns for rows in (self, *others)), strict=True)
        return ReadingRows(self.meters, self.origins, *map(np.concatenate, columns)) if others else self

    def meter(self, row: int) -> Meter:
        return self.meters[int(self.series[row]) // CHANNELS]

    def line(self, row: int) -> int:
        return int(self.place[row]) % (1 << _LINE_BITS)

    def error(self, row: int, code: str, cause: str) -> MeterFileError:
        origin = self.origins[self.place[row] >> _LINE_BITS]
        return MeterFileError(code, cause, self.line(row), origin.column, origin.part or None)

    def in_order(self, notes: Notes) -> "ReadingRows":
        """The rows sorted by series and time, with repeats dropped. Repeats that disagree are an error."""
        key = self.key
        if (key[1:] > key[:-1]).all():
            return self
        # A filled row sorts before a placeholder for the same time, and so is the one kept.
        order = np.argsort(key * 2 + np.isnan(self.value), kind="stable")
        rows, key = self.take(order), key[order]
        repeat = np.append(False, key[1:] == key[:-1])
        filled_repeat = repeat & ~np.isnan(rows.value)
        differs = np.append(False, (np.diff(rows.value) != 0) | (np.diff(rows.seconds) != 0))
        if (conflict := filled_repeat & differs).any():
            row = int(np.argmax(conflict))
            cause = (
                f"{rows._describe(row)} is {rows.value[row]:g} here, and {rows.value[row - 1]:g} "
                f"{rows._elsewhere(row - 1, row)}. If these are two meters or directions, name the column that "
                "tells them apart in the columns option (--column NAME=meter)."
            )
            raise rows.error(row, "conflicting_duplicate", cause)
        if filled_repeat.any():
            template = "{count} readings are repeated, the first on line {first}. Each counts once."
            first = str((rows.place[filled_repeat] % (1 << _LINE_BITS)).min())
            notes.about("duplicate_readings", template, count=int(filled_repeat.sum()), first=first)
        return rows.take(~repeat)

    def refuse_overlaps(self) -> None:
        same = self.series[1:] == self.series[:-1]
        if (overlap := same & (self.start[1:] < (self.start + self.seconds)[:-1])).any():
            row = int(np.argmax(overlap))
            inside = f"the {self.seconds[row] // 60}-minute reading {self._elsewhere(row, row + 1)}"
            raise self.error(row + 1, "overlapping_readings", f"{self._describe(row + 1)} starts inside {inside}.")

    def _describe(self, row: int) -> str:
        moment = datetime.fromtimestamp(int(self.start[row]), UTC)
        return f"the reading of {self.meter(row).id} at {moment:%Y-%m-%d %H:%M} UTC"

    def _elsewhere(self, row: int, beside: int) -> str:
        part = self.origins[self.place[row] >> _LINE_BITS].part
        part_beside = self.origins[self.place[beside] >> _LINE_BITS].part
        return f"on line {self.line(row)}" + (f" of {part}" if part != part_beside else "")

    def packed(self) -> Iterator[DayBlock]:
        """The rows as days. A meter's slot is its interval, or the finer step that an odd start or a change needs."""
        shortest = int(self.seconds.min())
        if shortest == self.seconds.max() and not (self.start % shortest).any():
            yield from self._blocks(shortest)
            return
        first = run_starts(self.series)
        slots = np.gcd.reduceat(np.gcd(self.seconds, self.start), first)
        row_slots = np.repeat(slots, np.diff(np.append(first, len(self))))
        for slot in np.unique(slots).tolist():
            yield from self.take(row_slots == slot)._blocks(slot)

    def _blocks(self, slot: int) -> Iterator[DayBlock]:
        """Pack a few days at a time, since scattered readings fill far more slots than there are readings."""
        per_day, day = DAY_SECONDS // slot, self.start // DAY_SECONDS
        first = run_starts(day, self.series)
        cuts = [*first[:: _BLOCK_SLOTS // per_day].tolist(), len(self)]
        carried = self.take(slice(0))
        for begin, stop in pairwise(cuts):
            rows = self.take(slice(begin, stop))._split(slot)
            if len(carried):
                rows = carried.joined([rows])
            # A reading can run past midnight, into a day that the next block holds.
            keep = len(rows)
            if stop < len(self) and self.series[stop] == self.series[stop - 1]:
                keep = int(np.searchsorted(rows.key, series_time_key(self.series[stop], day[stop] * DAY_SECONDS)))
            carried = rows.take(slice(keep, None))
            yield rows.take(slice(keep))._block(slot)

    def _split(self, slot: int) -> "ReadingRows":
        if self.seconds.max() == slot:
            return self
        parts = self.seconds // slot
        rows = self.take(np.repeat(np.arange(len(parts)), parts))
        part = np.arange(len(rows)) - np.repeat(np.cumsum(parts) - parts, parts)
        return replace(rows, start=rows.start + part * slot, value=rows.value * slot / rows.seconds)

    def _block(self, slot: int) -> DayBlock:
        per_day = DAY_SECONDS // slot
        slot_number = self.start // slot
        day = slot_number // per_day
        first = run_starts(day, self.series)
        kwh = np.full((len(first), per_day), np.nan)
        shift = (np.arange(len(first)) - day[first]) * per_day
        kwh.ravel()[slot_number + np.repeat(shift, np.diff(np.append(first, len(day))))] = self.value
        numbers, index = np.unique(self.series[first] // CHANNELS, return_inverse=True)
        return DayBlock([self.meters[number] for number in numbers.tolist()], index, day[first], kwh)
