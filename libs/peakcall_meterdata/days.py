"""Readings at rest and in transit: one packed array per meter and UTC day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import lcm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DAY_SECONDS = 86_400
TEMPERATURE = "/temperature_f"
"""The meter that holds a site's weather, as °F × hours. No real meter's name has a slash."""
EVERYWHERE = "*"
"""The site whose weather stands for any site that has none of its own."""

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Meter(NamedTuple):
    site: str
    name: str = ""
    """Empty for a site's only meter."""

    @property
    def id(self) -> str:
        return f"{self.site}/{self.name}" if self.name not in ("", TEMPERATURE) else self.site


class MeterDay(NamedTuple):
    meter: Meter
    day: int
    """Days since 1970-01-01, UTC. Every such day has 24 hours, whatever local clocks do."""
    kwh: Floats
    """Net energy in equal slots that fill the day. NaN is a gap."""


@dataclass(frozen=True)
class DayBlock:
    """Many meter-days with the same slot length, as columns. No meter and day appears twice."""

    meters: Sequence[Meter]
    meter_index: Ints
    day: Ints
    kwh: Floats
    """Shape: meter-days × slots."""

    @property
    def slot_seconds(self) -> int:
        return DAY_SECONDS // int(self.kwh.shape[1])

    def __iter__(self) -> Iterator[MeterDay]:
        for index, day, kwh in zip(self.meter_index.tolist(), self.day.tolist(), self.kwh, strict=True):
            yield MeterDay(self.meters[index], day, kwh)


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


def check_packed(packed: bytes) -> bytes:
    slots, rest = divmod(len(packed), 8)
    if rest or not slots or DAY_SECONDS // 60 % slots:
        raise ValueError(f"{len(packed)} bytes are not a day of whole-minute slots")
    return packed
