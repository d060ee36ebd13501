"""A file's readings as columns: put in order, checked against each other, summed and packed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from pydantic import BaseModel, PlainSerializer

from peakcall_meterdata.days import DAY_SECONDS, DayBlock, Flags, Floats, Ints, Meter
from peakcall_meterdata.findings import Finding, MeterFileError

# Packing fills whole days, so a file of scattered readings could ask for far more memory than its size.
_SPARE_SLOTS = 50_000_000
_SLOTS_PER_READING = 15

_WithOffset = Annotated[datetime, PlainSerializer(datetime.isoformat, return_type=str, when_used="json")]


class MeterSummary(BaseModel, frozen=True):
    id: str
    site: str
    meter: str | None
    interval_minutes: int
    intervals: int
    missing_intervals: int
    first_start: _WithOffset
    last_end: _WithOffset
    import_kwh: float
    export_kwh: float


@dataclass(frozen=True)
class Rows:
    meters: Sequence[Meter]
    meter_index: Ints
    start: Ints
    seconds: Ints
    value: Floats
    line: Ints

    def take(self, which: Ints | Flags) -> "Rows":
        columns = (self.meter_index, self.start, self.seconds, self.value, self.line)
        return Rows(self.meters, *(column[which] for column in columns))  # type: ignore[arg-type]

    def in_order(self) -> tuple["Rows", list[Finding]]:
        """Sorted by meter and time, with repeats dropped. Repeats that disagree are an error."""
        key = (self.meter_index << 33) + self.start
        if (key[1:] > key[:-1]).all():
            return self, []
        # A filled row sorts before a placeholder for the same time, and so is the one kept.
        order = np.argsort(key * 2 + np.isnan(self.value), kind="stable")
        rows, key = self.take(order), key[order]
        repeat = np.append(False, key[1:] == key[:-1])
        filled_repeat = repeat & ~np.isnan(rows.value)
        differs = np.append(False, (np.diff(rows.value) != 0) | (np.diff(rows.seconds) != 0))
        if (conflict := filled_repeat & differs).any():
            row = int(np.argmax(conflict))
            cause = (
                f"{rows.describe(row)} is {rows.value[row]:g} here, and {rows.value[row - 1]:g} on line "
                f"{rows.line[row - 1]}. If these are two meters, name them in a meter column."
            )
            raise MeterFileError("conflicting_duplicate", cause, int(rows.line[row]))
        warnings = []
        if filled_repeat.any():
            message = (
                f"{filled_repeat.sum()} readings are repeated, the first on line "
                f"{rows.line[filled_repeat].min()}. Each counts once."
            )
            warnings.append(Finding("duplicate_readings", message))
        return rows.take(~repeat), warnings

    def refuse_overlaps(self) -> None:
        same_meter = self.meter_index[1:] == self.meter_index[:-1]
        if (overlap := same_meter & (self.start[1:] < (self.start + self.seconds)[:-1])).any():
            row = int(np.argmax(overlap))
            cause = (
                f"{self.describe(row + 1)} starts inside the {self.seconds[row] // 60}-minute reading "
                f"on line {self.line[row]}."
            )
            raise MeterFileError("overlapping_readings", cause, int(self.line[row + 1]))

    def describe(self, row: int) -> str:
        moment = datetime.fromtimestamp(int(self.start[row]), UTC)
        return f"the reading of {self.meters[self.meter_index[row]].id} at {moment:%Y-%m-%d %H:%M} UTC"

    def summaries(self) -> list[MeterSummary]:
        first, last = self._meter_bounds()
        imported = np.add.reduceat(np.maximum(self.value, 0), first)
        exported = imported - np.add.reduceat(self.value, first)
        covered = np.add.reduceat(self.seconds, first)
        summaries = []
        for i, (a, b) in enumerate(zip(first.tolist(), last.tolist(), strict=True)):
            meter, seconds = self.meters[self.meter_index[a]], int(self.seconds[b])
            start, end = int(self.start[a]), int(self.start[b]) + seconds
            summaries.append(
                MeterSummary(
                    id=meter.id,
                    site=meter.site,
                    meter=meter.name or None,
                    interval_minutes=seconds // 60,
                    intervals=b - a + 1,
                    missing_intervals=(end - start - int(covered[i])) // seconds,
                    first_start=datetime.fromtimestamp(start, UTC),
                    last_end=datetime.fromtimestamp(end, UTC),
                    import_kwh=round(float(imported[i]), 6),
                    export_kwh=abs(round(float(exported[i]), 6)),
                )
            )
        return summaries

    def packed(self) -> list[DayBlock]:
        """Each meter's slot is its interval, or the finer step that an odd start or a change needs."""
        shortest = int(self.seconds.min())
        if shortest == self.seconds.max() and not (self.start % shortest).any():
            return [self._block(shortest)]
        first, last = self._meter_bounds()
        slots = np.gcd.reduceat(np.gcd(self.seconds, self.start), first)
        row_slots = np.repeat(slots, last - first + 1)
        return [self.take(row_slots == slot)._split(slot)._block(slot) for slot in np.unique(slots).tolist()]

    def _meter_bounds(self) -> tuple[Ints, Ints]:
        first = np.flatnonzero(np.append(True, self.meter_index[1:] != self.meter_index[:-1]))
        return first, np.append(first[1:], len(self.start)) - 1

    def _split(self, slot: int) -> "Rows":
        parts = self.seconds // slot
        self._refuse_beyond_limit(int(parts.sum()))
        rows = self.take(np.repeat(np.arange(len(parts)), parts))
        part = np.arange(len(rows.start)) - np.repeat(np.cumsum(parts) - parts, parts)
        return replace(rows, start=rows.start + part * slot, value=rows.value * slot / rows.seconds)

    def _block(self, slot: int) -> DayBlock:
        per_day = DAY_SECONDS // slot
        slot_number = self.start // slot
        day = slot_number // per_day
        first = np.flatnonzero(np.append(True, (day[1:] != day[:-1]) | (self.meter_index[1:] != self.meter_index[:-1])))
        self._refuse_beyond_limit(len(first) * per_day)
        kwh = np.full((len(first), per_day), np.nan)
        shift = (np.arange(len(first)) - day[first]) * per_day
        kwh.ravel()[slot_number + np.repeat(shift, np.diff(np.append(first, len(day))))] = self.value
        return DayBlock(self.meters, self.meter_index[first], day[first], kwh)

    def _refuse_beyond_limit(self, slots: int) -> None:
        if slots > _SPARE_SLOTS + _SLOTS_PER_READING * len(self.start):
            raise MeterFileError("too_large", "the readings are scattered over too many days. Split the file.")
