"""Stored readings as a source for the rules, which run in a thread and ask for some sites at a time."""

import asyncio
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal

import numpy as np
from sqlalchemy.ext.asyncio import AsyncEngine

from peakcall_meterdata.series.arrays import Ints
from peakcall_meterdata.series.days import ALL_SITES, DayBlock, Meter, pack
from peakcall_meterdata.series.gap_filling import fill_gaps
from peakcall_meterdata.series.marks import Mark
from peakcall_settlement.inputs.service_dates import NEVER, InService, within_service

StandIn = Literal[
    "uses_estimates", "uses_utility_estimates", "uses_telemetry", "uses_participant_readings", "uses_accepted_readings"
]
"""A kind of reading that stands in for the meter of record, by the code of the warning that says so."""
_STAND_IN_BY_MARK: dict[Mark, StandIn] = {
    Mark.PARTICIPANT_FILLS: "uses_participant_readings",
    Mark.UTILITY_ESTIMATE: "uses_utility_estimates",
    Mark.PARTICIPANT_ACCEPTED: "uses_accepted_readings",
}

# The query joins each meter's days end to end, since a row for each day would cost more to decode than to settle.
_DAYS_BY_METER = """
    SELECT m.site, m.meter, joined.*, m.any_day FROM meters AS m, LATERAL (
        SELECT string_agg(int8send(id) || int8send(version) || int4send(day)
                          || int4send(length(kwh) + 8 * empty_slots) || int2send(marks), ''),
               string_agg(CASE empty_slots WHEN 0 THEN kwh ELSE kwh || substr($5::bytea, 1, 8 * empty_slots) END, '')
        FROM meter_days AS d
        WHERE (d.site, d.meter) = (m.site, m.meter) AND day BETWEEN least($3, m.any_day) AND greatest($4, m.any_day)
          AND (day + 0 = ANY($2::int[]) OR day + 0 = m.any_day)) AS joined
    WHERE m.site = ANY($1::text[])
"""
_DAY_OF_GAPS = pack(np.full(24 * 60, np.nan))
_MeterDays = tuple[str, str, bytes, bytes, int]
"""A row of the query has the site, the meter, its days' headers, its days' kWh, and its `any_day`."""
_DAY_HEADER = np.dtype([("id", ">i8"), ("version", ">i8"), ("day", ">i4"), ("bytes", ">i4"), ("marks", ">i2")])

# The ids of service dates are negated, so that one list can name them beside those of meter days.
_SERVICE_DATES = """
    SELECT site, meter, -id, is_removed, coalesce(date_part('epoch', in_service_from), '-infinity'),
           coalesce(date_part('epoch', in_service_until), 'infinity')
    FROM service_dates WHERE site = ANY($1::text[]) ORDER BY version
"""
_ServiceDates = tuple[str, str, int, bool, float, float]
_EVERY_DAY = -1


def pack_ids(ids: Iterable[Ints]) -> bytes:
    """Ids mostly run in sequence, so their differences compress well."""
    distinct = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *ids]))
    return zlib.compress(np.diff(distinct, prepend=0).astype("<i8").tobytes(), 1)


def unpack_ids(packed: bytes) -> Ints:
    return np.cumsum(np.frombuffer(zlib.decompress(packed), "<i8"))


class StoredReadings:
    """Make the source on the event loop, and call it only from another thread, since a call waits for the loop."""

    def __init__(self, engine: AsyncEngine, days: Collection[int], packed_ids: bytes | None = None) -> None:
        """The newest version of each UTC day is read. With `packed_ids`, the very rows that they name are."""
        self._engine, self.days, self._loop = engine, sorted(days), asyncio.get_running_loop()
        self._only_ids = None if packed_ids is None else unpack_ids(packed_ids)
        self._ids_and_days: list[tuple[Ints, Ints]] = []
        self._stand_ins: dict[StandIn, set[tuple[str, int]]] = defaultdict(set)

    def __call__(self, sites: Sequence[str]) -> list[DayBlock]:
        """Return the sites' readings, with gaps filled from accepted estimates and from telemetry."""
        filled = fill_gaps(self.as_stored(sites))
        self._stand_ins["uses_telemetry"] |= filled.reported_days
        self._stand_ins["uses_estimates"] |= filled.estimated_days
        return filled.blocks

    def as_stored(self, sites: Sequence[str]) -> list[DayBlock]:
        """Return the sites' readings, with estimates and telemetry as meters of their own."""
        if not self.days:
            return []
        rows, dates = asyncio.run_coroutine_threadsafe(self._fetch(sites), self._loop).result()
        return within_service(self._blocks(rows), self._service_dates(dates), self.days) if rows else []

    def ids_read(self, days: Collection[int]) -> list[Ints]:
        """Return the ids of the rows read so far that a reading of `days` alone would need."""
        return [ids[np.isin(its_days, [*days, _EVERY_DAY])] for ids, its_days in self._ids_and_days]

    def stand_ins(self, days: Collection[int]) -> dict[StandIn, list[str]]:
        """Return the sites at which each kind of stand-in was read on any of `days`."""
        sites = {kind: sorted({site for site, day in used if day in days}) for kind, used in self._stand_ins.items()}
        return {kind: names for kind, names in sites.items() if names}

    async def _fetch(self, sites: Sequence[str]) -> tuple[list[_MeterDays], list[_ServiceDates]]:
        async with self._engine.connect() as connection:
            driver: Any = (await connection.get_raw_connection()).driver_connection
            wanted = sorted({*sites, ALL_SITES})
            rows = await driver.fetch(_DAYS_BY_METER, wanted, self.days, self.days[0], self.days[-1], _DAY_OF_GAPS)
            return rows, await driver.fetch(_SERVICE_DATES, wanted)

    def _service_dates(self, rows: Sequence[_ServiceDates]) -> dict[Meter, InService]:
        if self._only_ids is not None:
            was_read = set(self._only_ids[self._only_ids < 0].tolist())
            rows = [row for row in rows if row[2] in was_read]
        newest = {
            Meter(site, name): (row_id, NEVER if is_removed else InService(start, end))
            for site, name, row_id, is_removed, start, end in rows
        }
        ids = np.array([row_id for row_id, _ in newest.values()], dtype=np.int64)
        self._ids_and_days.append((ids, np.full(len(ids), _EVERY_DAY)))
        return {meter: dates for meter, (_, dates) in newest.items() if dates != InService()}

    def _blocks(self, rows: Sequence[_MeterDays]) -> list[DayBlock]:
        sites, names, packed_headers, packed_kwh, any_days = zip(*rows, strict=True)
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
        # A meter's `any_day` shows that the meter exists, whichever days are read.
        is_any_day = day[kept] == np.array(any_days)[meter_index[kept]]
        self._ids_and_days.append((ids[kept], np.where(is_any_day, _EVERY_DAY, day[kept])))
        for mark, stand_in in _STAND_IN_BY_MARK.items():
            marked = kept[headers["marks"][kept] & int(mark) != 0]
            self._stand_ins[stand_in].update(
                zip(map(sites.__getitem__, meter_index[marked]), day[marked].tolist(), strict=True)
            )
        if len(kept) == len(headers) and slots.min() == slots.max():
            return [DayBlock(meters, meter_index, day, kwh.reshape(len(headers), -1))]

        # A block holds days of one interval length.
        offsets, blocks = np.cumsum(slots) - slots, []
        for slot_count in np.unique(slots[kept]):
            group = kept[slots[kept] == slot_count]
            group_kwh = kwh[offsets[group][:, None] + np.arange(slot_count)]
            blocks.append(DayBlock(meters, meter_index[group], day[group], group_kwh))
        return blocks
