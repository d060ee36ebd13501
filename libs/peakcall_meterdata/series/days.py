"""Readings at rest and in transit: one packed array per meter and UTC day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import lcm
from typing import NamedTuple

import numpy as np

from peakcall_meterdata.series.arrays import Bools, Floats, Ints

HOUR_SECONDS = 3600
DAY_SECONDS = 86_400
TEMPERATURE_METER = "/temperature_f"
"""The name of the meter that holds a site's weather, as °F × hours. No real meter's name has a slash."""
ALL_SITES = "*"
"""The site whose weather stands for any site that has none of its own."""


class Meter(NamedTuple):
    site: str
    name: str = ""
    """The name is empty for a site's only meter."""

    @property
    def id(self) -> str:
        return f"{self.site}/{self.name}" if self.name not in ("", TEMPERATURE_METER) else self.site


class MeterDay(NamedTuple):
    meter: Meter
    day: int
    """The day counts from 1970-01-01, in UTC. Every such day has 24 hours, whatever local clocks do."""
    kwh: Floats
    """Net energy in equal slots that fill the day. NaN is a gap."""


@dataclass(frozen=True)
class DayBlock:
    """Many meter-days with the same slot length, as columns. No meter and day appears twice."""

    meters: Sequence[Meter]
    meter_index: Ints
    day: Ints
    kwh: Floats
    """The array has a row for each meter-day, and a column for each slot."""

    @property
    def slot_seconds(self) -> int:
        return DAY_SECONDS // int(self.kwh.shape[1])

    def take(self, rows: Bools | slice) -> "DayBlock":
        return DayBlock(self.meters, self.meter_index[rows], self.day[rows], self.kwh[rows])

    def __iter__(self) -> Iterator[MeterDay]:
        for index, day, kwh in zip(self.meter_index.tolist(), self.day.tolist(), self.kwh, strict=True):
            yield MeterDay(self.meters[index], day, kwh)


def blocks_of(days: Iterable[MeterDay]) -> Iterator[DayBlock]:
    """Group the days into one block for each slot length."""
    groups: dict[int, list[MeterDay]] = defaultdict(list)
    for day in days:
        groups[len(day.kwh)].append(day)
    for group in groups.values():
        numbers = {meter: n for n, meter in enumerate(dict.fromkeys(day.meter for day in group))}
        index = np.array([numbers[day.meter] for day in group])
        yield DayBlock(list(numbers), index, np.array([day.day for day in group]), np.stack([day.kwh for day in group]))


def days_of(meter: Meter, start: int, slot: int, kwh: Sequence[float]) -> list[MeterDay]:
    """Cut consecutive readings of `slot` seconds into days. `start` is in seconds since 1970, on a slot's edge."""
    per_day = DAY_SECONDS // slot
    first_day, slots_before = divmod(start // slot, per_day)
    padded = np.pad(
        np.array(kwh, dtype=np.float64), (slots_before, -(slots_before + len(kwh)) % per_day), constant_values=np.nan
    )
    return [MeterDay(meter, first_day + n, day) for n, day in enumerate(padded.reshape(-1, per_day))]


def joined_days(blocks: Sequence[DayBlock], meter: Meter, days: range, slots: int) -> Floats:
    """One meter's days end to end, with `slots` slots in each. A later block corrects an earlier one."""
    kwh = np.full((len(days), slots), np.nan)
    for block in (block for block in blocks if meter in block.meters):
        meter_days = block.take(
            (block.meter_index == block.meters.index(meter)) & (block.day >= days.start) & (block.day < days.stop)
        )
        if len(meter_days.day):
            rows, newer = meter_days.day - days.start, split_slots(meter_days.kwh, slots)
            kwh[rows] = np.where(np.isnan(newer), kwh[rows], newer)
    return kwh.ravel()


def slots_by_meter(blocks: Sequence[DayBlock]) -> dict[Meter, int]:
    """For each meter, the fewest slots a day that hold all of its readings."""
    slots: dict[Meter, int] = {}
    for block in blocks:
        for index in np.flatnonzero(np.bincount(block.meter_index)).tolist():
            slots[block.meters[index]] = lcm(slots.get(block.meters[index], 1), block.kwh.shape[1])
    return slots


def sites_with_load(blocks: Sequence[DayBlock]) -> list[str]:
    """The sites in the order of their first appearance, without those that have only weather."""
    return list(
        dict.fromkeys(meter.site for block in blocks for meter in block.meters if meter.name != TEMPERATURE_METER)
    )


def split_slots(kwh: Floats, slots: int) -> Floats:
    """Spread each reading evenly over finer slots, which is what prorating it would do."""
    parts = slots // kwh.shape[-1]
    return kwh if parts == 1 else np.repeat(kwh / parts, parts, axis=-1)


def overlay(older: Floats, newer: Floats) -> Floats:
    """One day as corrected: the newer readings, and the older ones where the newer have gaps."""
    if not np.isnan(newer).any():
        return newer
    slots = lcm(len(older), len(newer))
    newer = split_slots(newer, slots)
    return np.where(np.isnan(newer), split_slots(older, slots), newer)


def pack(kwh: Floats) -> bytes:
    return kwh.astype("<f8", copy=False).tobytes()


def unpack(packed: bytes) -> Floats:
    return np.frombuffer(packed, dtype="<f8")


def check_packed(packed: bytes, days: int) -> int:
    """Raise a ValueError unless `packed` is `days` days of whole-minute slots. Returns the bytes in one day."""
    slots, rest = divmod(len(packed), 8 * max(days, 1))
    if rest or not slots or not days or DAY_SECONDS // 60 % slots:
        raise ValueError(f"{len(packed)} bytes are not {days} days of whole-minute slots")
    return 8 * slots
