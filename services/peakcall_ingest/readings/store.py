"""Store days of readings as a new version, and publish them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sqlalchemy as sa

from peakcall_contracts.v1.telemetry_pb2 import ReadingsStored
from peakcall_ingest.tables.readings import MeterDayRow, MeterRow, ReadingsBatchRow
from peakcall_meterdata.quality.validation import TypicalDay
from peakcall_meterdata.series.days import DAY_SECONDS, DayBlock, Meter, MeterDay, blocks_of, overlay, pack, unpack
from peakcall_runtime.db.transaction import Transaction

READINGS_LOCK = "uploads"
"""Whoever stores real readings holds this lock, so that their versions are in the order that they came."""

_MESSAGE_BYTES = 200_000
_DAY_COLUMNS = (MeterDayRow.site, MeterDayRow.meter, MeterDayRow.day, MeterDayRow.version, MeterDayRow.kwh)

# Each statement takes a block's meters as arrays, so that it runs once for the block and not once for each meter.
_GIVEN_METERS = "unnest(CAST(:sites AS text[]), CAST(:meters AS text[])"
_LATEST_DAYS = sa.text(f"""
    SELECT wanted.n, latest.kwh
    FROM {_GIVEN_METERS}, CAST(:days AS int[])) WITH ORDINALITY AS wanted (site, meter, day, n),
         LATERAL (SELECT kwh FROM meter_days AS d
                  WHERE (d.site, d.meter, d.day) = (wanted.site, wanted.meter, wanted.day)
                  ORDER BY version DESC LIMIT 1) AS latest
""")
_WIDEN_METERS = sa.text(f"""
    INSERT INTO meters AS m (site, meter, first_day, last_end, first_version, last_version)
    SELECT *, :version, :version FROM {_GIVEN_METERS}, CAST(:first_days AS int[]), CAST(:last_ends AS bigint[]))
    ON CONFLICT (site, meter) DO UPDATE SET first_day = least(m.first_day, excluded.first_day),
        last_end = greatest(m.last_end, excluded.last_end), last_version = excluded.last_version
""").bindparams(sa.bindparam("version", type_=sa.BigInteger))
_UPDATE_HISTORY = sa.text(f"""
    UPDATE meters AS m SET interval_seconds = coalesce(seconds, m.interval_seconds),
        usual_kw = coalesce(kw, m.usual_kw), usual_low_kw = coalesce(low_kw, m.usual_low_kw)
    FROM {_GIVEN_METERS}, CAST(:seconds AS int[]), CAST(:kw AS float8[]), CAST(:low_kw AS float8[]))
         AS given (site, meter, seconds, kw, low_kw)
    WHERE (m.site, m.meter) = (given.site, given.meter)
""")


async def store_readings(tx: Transaction, block: DayBlock, upload_id: str | None = None) -> None:
    """Where a day has gaps, what was known before still stands. A day that changes nothing is not stored."""
    if len(set(block.meters)) < len(block.meters):
        # A meter and its replacement are mapped to one name, so each is stored on top of the other.
        for index in np.unique(block.meter_index).tolist():
            days = block.take(block.meter_index == index)
            one_meter = DayBlock([block.meters[index]], np.zeros_like(days.meter_index), days.day, days.kwh)
            await store_readings(tx, one_meter, upload_id)
        return
    for changed in await _new_and_corrected_days(tx, block):
        await _write_version(tx, changed, upload_id)


async def update_meter_history(
    tx: Transaction, interval_seconds: Mapping[Meter, int], typical_days: Mapping[Meter, TypicalDay]
) -> None:
    """Keep each meter's interval and typical day. The meter's later files are read and checked by them."""
    meters = list({*interval_seconds, *typical_days})
    if not meters:
        return
    kw, low_kw = zip(*(typical_days.get(meter, (None, None)) for meter in meters), strict=True)
    seconds = [interval_seconds.get(meter) for meter in meters]
    await tx.execute(
        _UPDATE_HISTORY.bindparams(**_as_arrays(meters), seconds=seconds, kw=list(kw), low_kw=list(low_kw))
    )


def packed_days(block: DayBlock) -> Iterator[tuple[Meter, int, memoryview]]:
    """Yield each row's meter, day and packed kWh. The kWh are views of one buffer, and not copies."""
    whole, size = memoryview(pack(block.kwh)), block.kwh.shape[1] * 8
    for row, (index, day) in enumerate(zip(block.meter_index.tolist(), block.day.tolist(), strict=True)):
        yield block.meters[index], day, whole[row * size : (row + 1) * size]


def _as_arrays(meters: Sequence[Meter]) -> dict[str, list[str]]:
    return {"sites": [meter.site for meter in meters], "meters": [meter.name for meter in meters]}


async def _stored_spans(tx: Transaction, meters: Sequence[Meter]) -> dict[Meter, tuple[int, int]]:
    """Return the `first_day` and `last_end` of each meter that has readings."""
    arrays = (sa.literal(texts, sa.ARRAY(sa.Text)) for texts in _as_arrays(meters).values())
    given = sa.func.unnest(*arrays).table_valued("site", "meter").render_derived()
    given_site, given_meter = given.columns
    query = sa.select(MeterRow.site, MeterRow.meter, MeterRow.first_day, MeterRow.last_end).join_from(
        given, MeterRow, (MeterRow.site == given_site) & (MeterRow.meter == given_meter)
    )
    return {Meter(site, name): (first_day, last_end) for site, name, first_day, last_end in await tx.rows(query)}


async def _latest_days(tx: Transaction, meters: Sequence[Meter], days: list[int]) -> list[tuple[int, bytes]]:
    """For each pair of meter and day that is stored, return its place in the lists and its latest packed kWh."""
    if not meters:
        return []
    result = await tx.connection.execute(_LATEST_DAYS.bindparams(**_as_arrays(meters), days=days))
    return [(ordinal - 1, kwh) for ordinal, kwh in result]


async def _new_and_corrected_days(tx: Transaction, block: DayBlock) -> list[DayBlock]:
    spans = await _stored_spans(tx, block.meters)
    first_day, last_end = np.array([spans.get(meter, (0, 0)) for meter in block.meters])[block.meter_index].T
    overlapping = np.flatnonzero((block.day >= first_day) & (block.day * DAY_SECONDS < last_end))
    meters = [block.meters[index] for index in block.meter_index[overlapping].tolist()]
    is_new, corrected = np.ones(len(block.day), dtype=bool), []
    for place, stored_kwh in await _latest_days(tx, meters, block.day[overlapping].tolist()):
        row = overlapping[place]
        is_new[row] = False
        if pack(block.kwh[row]) == stored_kwh:
            continue
        kwh = overlay(unpack(stored_kwh), block.kwh[row])
        if pack(kwh) != stored_kwh:
            corrected.append(MeterDay(meters[place], int(block.day[row]), kwh))
    blocks = []
    if is_new.any():
        blocks.append(block if is_new.all() else block.take(is_new))
    return [*blocks, *blocks_of(corrected)]


async def _write_version(tx: Transaction, block: DayBlock, upload_id: str | None) -> None:
    version = (await tx.insert(ReadingsBatchRow(upload_id=upload_id, known_at=tx.now))).id
    rows = [(*meter, day, version, kwh) for meter, day, kwh in packed_days(block)]
    await tx.copy(_DAY_COLUMNS, rows)
    await _widen_meters(tx, block, version)
    days_per_message = max(_MESSAGE_BYTES // block.kwh[0].nbytes, 1)
    for first in range(0, len(rows), days_per_message):
        part = slice(first, first + days_per_message)
        sites, meters, days, *_ = zip(*rows[part], strict=True)
        message = ReadingsStored(
            version=version,
            upload_id=upload_id,
            known_at=tx.now,
            sites=sites,
            meters=meters,
            days=days,
            kwh=pack(block.kwh[part]),
        )
        tx.publish(message, key=sites[0])
    await tx.flush()


async def _widen_meters(tx: Transaction, block: DayBlock, version: int) -> None:
    """Extend each meter's `first_day` and `last_end` to take in the block's readings."""
    trailing_gap_seconds = np.isnan(block.kwh[:, ::-1]).argmin(axis=1) * block.slot_seconds
    first_day, last_end = np.full(len(block.meters), 1 << 30), np.zeros(len(block.meters), dtype=np.int64)
    np.minimum.at(first_day, block.meter_index, block.day)
    np.maximum.at(last_end, block.meter_index, (block.day + 1) * DAY_SECONDS - trailing_gap_seconds)
    with_days = np.flatnonzero(last_end)
    widen = _WIDEN_METERS.bindparams(
        **_as_arrays([block.meters[index] for index in with_days.tolist()]),
        first_days=first_day[with_days].tolist(),
        last_ends=last_end[with_days].tolist(),
        version=version,
    )
    await tx.execute(widen)
