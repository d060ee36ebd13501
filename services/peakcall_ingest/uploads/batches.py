"""A file's readings, a few meters at a time: kept on disk until the whole file is read, and then stored."""

import asyncio
import pickle
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import IO

import orjson
import sqlalchemy as sa

from peakcall_ingest.counting.contributions import Arrival, Contribution, contributions_of, with_impossible
from peakcall_ingest.mappings.held_readings import keep_unknown_meters
from peakcall_ingest.mappings.routing import MeterRoutes
from peakcall_ingest.store.contributions import write_contributions
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.tables.uploads import FlagRow, MeterSummaryRow, UploadRow
from peakcall_meterdata.parsing.intervals.summaries import MeterSummary
from peakcall_meterdata.quality.impossible import usual_peaks_kw
from peakcall_meterdata.quality.validation import QualityFlag
from peakcall_meterdata.reader import MeterBatch
from peakcall_meterdata.series.days import Meter
from peakcall_runtime.db.transaction import Transaction

_SUMMARY_COLUMNS = (MeterSummaryRow.upload_id, MeterSummaryRow.place, MeterSummaryRow.summary)
_FLAG_COLUMNS = (
    FlagRow.upload_id,
    FlagRow.site,
    FlagRow.meter,
    FlagRow.is_held,
    FlagRow.start,
    FlagRow.end,
    FlagRow.code,
    FlagRow.message,
)
_LEAST_DAYS_FOR_A_NEW_PEAK = 3


@dataclass(frozen=True)
class SpooledBatch:
    """Meters are as the file names them."""

    number: int
    first_place: int
    """How many of the file's meters came before this batch."""
    parsed: MeterBatch
    summaries: dict[Meter, MeterSummary]
    impossible: dict[Meter, list[tuple[int, int]]]
    peaks_kw: dict[Meter, float]


class BatchSpool:
    def __init__(self, file: IO[bytes], routes: MeterRoutes) -> None:
        self._file, self._routes, self._count = file, routes, 0
        self.meter_count = 0

    def write(self, batches: Iterable[MeterBatch]) -> None:
        """A meter's summary and flags come with its first batch, and its days may go on into later ones."""
        summaries: dict[Meter, MeterSummary] = {}
        impossible: dict[Meter, list[tuple[int, int]]] = defaultdict(list)
        for batch in batches:
            if batch.meters:
                summaries = {Meter(summary.site, summary.meter or ""): summary for summary in batch.meters}
            for flag in batch.flags:
                if flag.code == "impossible_reading":
                    impossible[flag.meter].append((flag.start, flag.end))
            meters = batch.block.meters
            spooled = SpooledBatch(
                self._count,
                self.meter_count,
                batch,
                {meter: summaries[meter] for meter in meters},
                {meter: impossible[meter] for meter in meters if meter in impossible},
                self._higher_peaks_kw(batch),
            )
            pickle.dump(spooled, self._file, pickle.HIGHEST_PROTOCOL)
            self._count += 1
            self.meter_count += len(batch.meters)

    async def read(self, after: int) -> AsyncIterator[SpooledBatch]:
        """Leave out the first `after` batches."""
        self._file.seek(0)
        for number in range(self._count):
            batch = await asyncio.to_thread(pickle.load, self._file)
            if number >= after:
                yield batch

    def _higher_peaks_kw(self, batch: MeterBatch) -> dict[Meter, float]:
        """A meter's usual peak may grow, but not by a short file, nor to what is impossible by the earlier peak."""
        block, known = batch.block, self._routes.peaks_kw
        is_short = len(block.day) <= (_LEAST_DAYS_FOR_A_NEW_PEAK - 1) * len(block.meters)
        if is_short and all(meter in known for meter in block.meters):
            return {}
        flagged = {flag.meter for flag in batch.flags if flag.code == "impossible_reading"}
        return {
            meter: peak
            for meter, peak in usual_peaks_kw([block]).items()
            if meter not in known or (peak > known[meter] and meter not in flagged and not is_short)
        }


async def store_batch(tx: Transaction, upload_id: str, routes: MeterRoutes, batch: SpooledBatch) -> None:
    count_batch = sa.update(UploadRow).where(UploadRow.id == upload_id, UploadRow.stored_batches == batch.number)
    progress = {
        UploadRow.stored_batches: batch.number + 1,
        UploadRow.known_at: sa.func.coalesce(UploadRow.known_at, tx.now),
    }
    upload = await tx.first(count_batch.values(progress).returning(UploadRow))
    if upload is None or upload.known_at is None:
        raise ConnectionError(f"another replica has taken over the upload {upload_id}")
    arrival = Arrival(upload.seq, upload.known_at, from_participant=upload.participant is not None)
    contributions = [with_impossible(each, batch.impossible) for each in contributions_of(batch.parsed.block, arrival)]
    held_summaries = {routes.held[meter]: each for meter, each in batch.summaries.items() if meter in routes.held}
    await keep_unknown_meters(tx, upload, held_summaries)
    await write_contributions(tx, _renamed(contributions, routes.held), held_for=upload.sender)
    if routed := _renamed(contributions, routes.targets):
        async with refolding(tx, {each.meter.site for each in routed}, upload_id) as change:
            change.add(routed)
            change.remember(_history(routes, batch))
    if batch.parsed.meters and not upload.weather:
        numbered = enumerate(batch.parsed.meters, batch.first_place)
        await tx.copy(
            _SUMMARY_COLUMNS, [(upload_id, place, orjson.dumps(summary).decode()) for place, summary in numbered]
        )
    if batch.parsed.flags:
        await tx.copy(_FLAG_COLUMNS, [_flag_row(upload_id, routes, flag) for flag in batch.parsed.flags])


def _renamed(contributions: Iterable[Contribution], names: Mapping[Meter, Meter]) -> list[Contribution]:
    """The contributions of the meters that are keys of `names`, under their new names."""
    named = ((each, names.get(each.meter)) for each in contributions)
    return [each if name == each.meter else replace(each, meter=name) for each, name in named if name]


def _history(routes: MeterRoutes, batch: SpooledBatch) -> dict[Meter, tuple[float | None, ...]]:
    """The values are in the order of `HISTORY_COLUMNS`."""
    return {
        routes.targets[meter]: (
            summary.interval_minutes * 60,
            *batch.parsed.usual.get(meter, (None, None)),
            batch.peaks_kw.get(meter),
        )
        for meter, summary in batch.summaries.items()
        if meter in routes.targets
    }


def _flag_row(upload_id: str, routes: MeterRoutes, flag: QualityFlag) -> tuple[object, ...]:
    """The values are in the order of `_FLAG_COLUMNS`."""
    is_held = flag.meter in routes.held
    meter = routes.held[flag.meter] if is_held else routes.targets[flag.meter]
    start, end = datetime.fromtimestamp(flag.start, UTC), datetime.fromtimestamp(flag.end, UTC)
    return upload_id, meter.site, meter.name, is_held, start, end, flag.code, flag.message
