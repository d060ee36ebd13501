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

# The query joins each meter's days end to end, since a row for each day would cost more to decode than to settle.
_DAYS_BY_METER = """
    SELECT m.site, m.meter, joined.* FROM meters AS m, LATERAL (
        SELECT string_agg(int8send(id) || int8send(version) || int4send(day) || int4send(length(kwh)), ''),
               string_agg(kwh, '')
        FROM meter_days AS d
        WHERE (d.site, d.meter) = (m.site, m.meter) AND day BETWEEN least($3, m.any_day) AND greatest($4, m.any_day)
          AND (day + 0 = ANY($2::int[]) OR day + 0 = m.any_day)) AS joined
    WHERE m.site = ANY($1::text[])
"""
_MeterDays = tuple[str, str, bytes, bytes]
"""A row of the query has the site, the meter, its days' headers, and its days' kWh."""
_DAY_HEADER = np.dtype([("id", ">i8"), ("version", ">i8"), ("day", ">i4"), ("bytes", ">i4")])


class StoredReadings:
    """Make the source on the event loop, and call it only from another thread, since a call waits for the loop."""

    def __init__(self, engine: AsyncEngine, days: Collection[int], packed_ids: bytes | None = None) -> None:
        """The newest version of each UTC day is read. With an earlier source's `packed_ids`, its very rows are."""
        self._engine, self.days, self._loop = engine, sorted(days), asyncio.get_running_loop()
        self._only_ids = None if packed_ids is None else np.cumsum(np.frombuffer(zlib.decompress(packed_ids), "<i8"))
        self._ids_read: list[Ints] = [np.empty(0, dtype=np.int64)]
        self.telemetry_sites: set[str] = set()
        self.estimated_sites: set[str] = set()

    def __call__(self, sites: Sequence[str]) -> list[DayBlock]:
        """Return the sites' readings, with gaps filled from accepted estimates and from telemetry."""
        filled = fill_gaps(self.as_stored(sites))
        self.telemetry_sites |= filled.reported
        self.estimated_sites |= filled.estimated
        return filled.blocks

    def as_stored(self, sites: Sequence[str]) -> list[DayBlock]:
        """Return the sites' readings, with estimates and telemetry as meters of their own."""
        if not self.days:
            return []
        rows = asyncio.run_coroutine_threadsafe(self._fetch(sites), self._loop).result()
        return self._blocks(rows) if rows else []

    def packed_ids(self) -> bytes:
        """Return the ids of the rows read so far. Ids mostly run in sequence, so their differences compress well."""
        return zlib.compress(np.diff(np.sort(np.concatenate(self._ids_read)), prepend=0).astype("<i8").tobytes(), 1)

    async def _fetch(self, sites: Sequence[str]) -> list[_MeterDays]:
        async with self._engine.connect() as connection:
            driver: Any = (await connection.get_raw_connection()).driver_connection
            wanted = sorted({*sites, ALL_SITES})
            return list(await driver.fetch(_DAYS_BY_METER, wanted, self.days, self.days[0], self.days[-1]))

    def _blocks(self, rows: Sequence[_MeterDays]) -> list[DayBlock]:
        sites, names, packed_headers, packed_kwh = zip(*rows, strict=True)
        meters = list(map(Meter, sites, names))
        headers = np.frombuffer(b"".join(packed_headers), _DAY_HEADER)
        kwh = np.frombuffer(b"".join(packed_kwh), "<f8")
        days_per_meter = [len(packed) // _DAY_HEADER.itemsize for packed in packed_headers]
        meter_index = np.repeat(np.arange(len(rows)), days_per_meter)
        ids, day, slots = headers["id"].astype(np.int64), headers["day"].astype(np.int64), headers["bytes"] // 8

        order = np.lexsort((headers["version"], day, meter_index))
        if self._only_ids is not None:
            order = order[np.isin(ids[order], self._only_ids)]
        is_newest = np.append((np.diff(meter_index[order]) != 0) | (np.diff(day[order]) != 0), True)[: len(order)]
        kept = np.sort(order[is_newest])
        self._ids_read.append(ids[kept])
        if len(kept) == len(headers) and slots.min() == slots.max():
            return [DayBlock(meters, meter_index, day, kwh.reshape(len(headers), -1))]

        # A block holds days of one interval length.
        offsets, blocks = np.cumsum(slots) - slots, []
        for slot_count in np.unique(slots[kept]):
            group = kept[slots[kept] == slot_count]
            group_kwh = kwh[offsets[group][:, None] + np.arange(slot_count)]
            blocks.append(DayBlock(meters, meter_index[group], day[group], group_kwh))
        return blocks
