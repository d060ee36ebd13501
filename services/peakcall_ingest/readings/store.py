"""Store days of readings as a new version, and publish them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sqlalchemy as sa

from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_ingest.tables import batches
from peakcall_meterdata.quality.validation import TypicalDay
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter, MeterDay, blocks_of, overlay, pack, unpack
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction

WRITING = "uploads"
"""The lock of whoever stores real readings, so that their versions are in the order that they came."""

_MESSAGE_BYTES = 200_000
_GIVEN = "unnest(CAST(:sites AS text[]), CAST(:meters AS text[])"
_METERS = sa.text(f"SELECT meters.* FROM {_GIVEN}) AS given (site, meter) JOIN meters USING (site, meter)")
_LATEST = sa.text(f"""
    SELECT wanted.n, latest.kwh
    FROM {_GIVEN}, CAST(:days AS int[])) WITH ORDINALITY AS wanted (site, meter, day, n),
         LATERAL (SELECT kwh FROM meter_days AS d
                  WHERE (d.site, d.meter, d.day) = (wanted.site, wanted.meter, wanted.day)
                  ORDER BY version DESC LIMIT 1) AS latest
""")
_WIDEN = sa.text(f"""
    INSERT INTO meters AS m (site, meter, first_day, last_end, first_version, last_version)
    SELECT *, :version, :version FROM {_GIVEN}, CAST(:first_days AS int[]), CAST(:last_ends AS bigint[]))
    ON CONFLICT (site, meter) DO UPDATE SET first_day = least(m.first_day, excluded.first_day),
        last_end = greatest(m.last_end, excluded.last_end), last_version = excluded.last_version
""").bindparams(sa.bindparam("version", type_=sa.BigInteger))
_LEARN = sa.text(f"""
    UPDATE meters AS m SET interval_seconds = coalesce(seconds, m.interval_seconds),
        usual_kw = coalesce(kw, m.usual_kw), usual_low_kw = coalesce(low_kw, m.usual_low_kw)
    FROM {_GIVEN}, CAST(:seconds AS int[]), CAST(:kw AS float8[]), CAST(:low_kw AS float8[]))
         AS given (site, meter, seconds, kw, low_kw)
    WHERE (m.site, m.meter) = (given.site, given.meter)
""")


def names(meters: Sequence[Meter]) -> dict[str, list[str]]:
    return {"sites": [meter.site for meter in meters], "meters": [meter.name for meter in meters]}


async def stored_meters(tx: Transaction, meters: Sequence[Meter]) -> dict[Meter, Row]:
    return {Meter(row.site, row.meter): row for row in await tx.legacy.all(_METERS.bindparams(**names(meters)))}


async def learn(tx: Transaction, seconds: Mapping[Meter, int], usual: Mapping[Meter, TypicalDay]) -> None:
    """What a later file of these meters is read and checked by."""
    if meters := list({*seconds, *usual}):
        kw, low_kw = zip(*(usual.get(meter, (None, None)) for meter in meters), strict=True)
        values = {"seconds": [seconds.get(meter) for meter in meters], "kw": list(kw), "low_kw": list(low_kw)}
        await tx.execute(_LEARN.bindparams(**names(meters), **values))


def packed_rows(block: DayBlock) -> Iterator[tuple[Meter, int, memoryview]]:
    whole, size = memoryview(pack(block.kwh)), block.kwh.shape[1] * 8
    for n, (index, day) in enumerate(zip(block.meter_index.tolist(), block.day.tolist(), strict=True)):
        yield block.meters[index], day, whole[n * size : (n + 1) * size]


class Writer:
    def __init__(self, tx: Transaction, upload_id: str | None = None) -> None:
        self._tx, self._upload_id = tx, upload_id

    async def store(self, block: DayBlock) -> None:
        """Where a day has gaps, what was known before still stands. A day that changes nothing is not stored."""
        if len(set(block.meters)) < len(block.meters):
            # A meter and its replacement, under one name.
            for index in np.unique(block.meter_index).tolist():
                own = block.take(block.meter_index == index)
                await self.store(DayBlock([block.meters[index]], own.meter_index * 0, own.day, own.kwh))
            return
        for each in await self._news(block):
            await self._write(each)

    async def _news(self, block: DayBlock) -> list[DayBlock]:
        known = await stored_meters(self._tx, block.meters)
        spans = [(row.first_day, row.last_end) if (row := known.get(meter)) else (0, 0) for meter in block.meters]
        first_day, last_end = np.array(spans)[block.meter_index].T
        rows = np.flatnonzero((block.day >= first_day) & (block.day * DAY_SECONDS < last_end))
        meters = [block.meters[index] for index in block.meter_index[rows].tolist()]
        query = _LATEST.bindparams(**names(meters), days=block.day[rows].tolist())
        is_new, corrected = np.ones(len(block.day), dtype=bool), []
        for n, packed in await self._tx.legacy.all(query) if meters else ():
            is_new[row := rows[n - 1]] = False
            if packed != pack(block.kwh[row]) and pack(kwh := overlay(unpack(packed), block.kwh[row])) != packed:
                corrected.append(MeterDay(meters[n - 1], int(block.day[row]), kwh))
        return [*([block if is_new.all() else block.take(is_new)] * bool(is_new.any())), *blocks_of(corrected)]

    async def _write(self, block: DayBlock) -> None:
        tx, at = self._tx, self._tx.now
        version = await tx.legacy.value(
            batches.insert().values(upload_id=self._upload_id, known_at=at).returning(batches.c.id)
        )
        rows = [(*meter, day, version, kwh) for meter, day, kwh in packed_rows(block)]
        await tx.legacy.copy("meter_days", ["site", "meter", "day", "version", "kwh"], rows)
        await tx.execute(_WIDEN.bindparams(**_extents(block), version=version))
        step = max(_MESSAGE_BYTES // block.kwh[0].nbytes, 1)
        for first in range(0, len(rows), step):
            sites, meters, days, *_ = zip(*rows[first : first + step], strict=True)
            table = {"sites": sites, "meters": meters, "days": days, "kwh": pack(block.kwh[first : first + step])}
            tx.publish(ReadingsStored(version=version, upload_id=self._upload_id, known_at=at, **table), key=sites[0])
        await tx.flush()


def _extents(block: DayBlock) -> dict[str, list[str] | list[int]]:
    ends = (block.day + 1) * DAY_SECONDS - np.isnan(block.kwh[:, ::-1]).argmin(axis=1) * block.slot_seconds
    first_day, last_end = np.full(len(block.meters), 1 << 30), np.zeros(len(block.meters), dtype=np.int64)
    np.minimum.at(first_day, block.meter_index, block.day)
    np.maximum.at(last_end, block.meter_index, ends)
    used = np.flatnonzero(last_end)
    meters = [block.meters[index] for index in used.tolist()]
    return {**names(meters), "first_days": first_day[used].tolist(), "last_ends": last_end[used].tolist()}
