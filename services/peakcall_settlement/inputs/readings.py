"""Stored readings as a source for the rules, which run in a thread and ask for some sites at a time."""

import asyncio
import zlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sqlalchemy.ext.asyncio import AsyncEngine

from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import ALL_SITES, DayBlock, Meter
from peakcall_meterdata.series.gap_filling import fill_gaps

# A row for each meter, with its days joined end to end: one for each day would cost more to decode than to settle.
_QUERY = """
    SELECT m.site, m.meter, own.* FROM meters AS m, LATERAL (
        SELECT string_agg(int8send(id) || int8send(version) || int4send(day) || int4send(length(kwh)), ''),
               string_agg(kwh, '')
        FROM meter_days AS d
        WHERE (d.site, d.meter) = (m.site, m.meter) AND day BETWEEN least($3, m.any_day) AND greatest($4, m.any_day)
          AND (day + 0 = ANY($2::int[]) OR day + 0 = m.any_day)) AS own
    WHERE m.site = ANY($1::text[])
"""
_HEAD = np.dtype([("id", ">i8"), ("version", ">i8"), ("day", ">i4"), ("bytes", ">i4")])


class StoredReadings:
    def __init__(self, engine: AsyncEngine, days: Collection[int], as_used: bytes | None = None) -> None:
        """The newest version of each day; or, given another's `used`, the very rows that it read."""
        self._engine, self.days, self._loop = engine, sorted(days), asyncio.get_running_loop()
        self._only = None if as_used is None else np.cumsum(np.frombuffer(zlib.decompress(as_used), "<i8"))
        self._used: list[Ints] = [np.empty(0, dtype=np.int64)]
        self.telemetry_sites: set[str] = set()
        self.estimated_sites: set[str] = set()

    def __call__(self, sites: Sequence[str]) -> list[DayBlock]:
        """Never from the event loop's own thread."""
        filled = fill_gaps(self.as_stored(sites))
        self.telemetry_sites |= filled.reported
        self.estimated_sites |= filled.estimated
        return filled.blocks

    def as_stored(self, sites: Sequence[str]) -> list[DayBlock]:
        """With estimates and telemetry as meters of their own."""
        rows = asyncio.run_coroutine_threadsafe(self._fetch(sites), self._loop).result() if self.days else []
        return self._blocks(rows) if rows else []

    def used(self) -> bytes:
        """Ids mostly run in sequence, so their differences compress to almost nothing."""
        return zlib.compress(np.diff(np.sort(np.concatenate(self._used)), prepend=0).astype("<i8").tobytes(), 1)

    async def _fetch(self, sites: Sequence[str]) -> list[Any]:
        async with self._engine.connect() as connection:
            driver: Any = (await connection.get_raw_connection()).driver_connection
            wanted = sorted({*sites, ALL_SITES})
            return list(await driver.fetch(_QUERY, wanted, self.days, self.days[0], self.days[-1]))

    def _blocks(self, rows: Sequence[Any]) -> list[DayBlock]:
        meters = [Meter(row[0], row[1]) for row in rows]
        heads = np.frombuffer(b"".join(row[2] for row in rows), _HEAD)
        values = np.frombuffer(b"".join(row[3] for row in rows), "<f8")
        meter = np.repeat(np.arange(len(rows)), [len(row[2]) // _HEAD.itemsize for row in rows])
        ids, day, slots = heads["id"].astype(np.int64), heads["day"].astype(np.int64), heads["bytes"] // 8

        order = np.lexsort((heads["version"], day, meter))
        if self._only is not None:
            order = order[np.isin(ids[order], self._only)]
        newest = np.append((np.diff(meter[order]) != 0) | (np.diff(day[order]) != 0), True)[: len(order)]
        kept = np.sort(order[newest])
        self._used.append(ids[kept])
        if len(kept) == len(heads) and slots.min() == slots.max():
            return [DayBlock(meters, meter, day, values.reshape(len(heads), -1))]
        offsets = np.cumsum(slots) - slots
        groups = [kept[slots[kept] == count] for count in np.unique(slots[kept])]
        return [
            DayBlock(meters, meter[g], day[g], values[offsets[g][:, None] + np.arange(slots[g[0]])]) for g in groups
        ]
