"""Readings from the metering topic. Messages that come together become one upload, and take the path of a file."""

import asyncio
import csv
import io
from collections import defaultdict
from datetime import datetime, timedelta
from math import isnan

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from peakcall_ingest.senders.ids import UTILITY, participant_of
from peakcall_ingest.uploads.originals import IncomingUpload, OriginalWriter, keep_original
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.limits import YEARS
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.intervals.summaries import utc_text
from peakcall_meterdata.parsing.values.numbers import MAX_MAGNITUDE
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id

_MOST_READINGS = 100_000
_MINUTE_NANOSECONDS = 60_000_000_000


async def keep_metered_readings(tx: Transaction, message: ReadingsMetered) -> None:
    """An unsound message raises here and is parked, so that the messages that came with it are not rejected too."""
    for name in (message.site, *filter(None, (message.meter, message.sender))):
        check_id(name)
    minutes, known_kwh = message.interval_minutes, [kwh for kwh in message.kwh if not isnan(kwh)]
    if minutes < 1 or 60 % minutes:
        raise ValueError(f"an interval of {minutes} minutes does not divide an hour")
    if len(message.kwh) > _MOST_READINGS or max(map(abs, known_kwh), default=0) > MAX_MAGNITUDE:
        raise ValueError(f"there are over {_MOST_READINGS:,} values, or one is too large to be a reading")
    start, end = _span(message)
    if message.start.ToNanoseconds() % _MINUTE_NANOSECONDS or start.year not in YEARS or end.year not in YEARS:
        raise ValueError(f"the start, {start}, is not a whole minute in the years {YEARS[0]} to {YEARS[-1]}")
    if known_kwh:
        tx.gather(_keep_as_uploads, message)


def _span(message: ReadingsMetered) -> tuple[datetime, datetime]:
    start = instant(message.start)
    return start, start + timedelta(minutes=message.interval_minutes * len(message.kwh))


async def _keep_as_uploads(tx: Transaction, messages: list[ReadingsMetered]) -> None:
    """A message that reaches back into its meter's earlier messages is a correction, and goes in a later upload."""
    files: dict[tuple[int, str], list[ReadingsMetered]] = defaultdict(list)
    latest_by_meter: dict[tuple[str, str, str], tuple[int, datetime]] = {}
    for message in messages:
        start, end = _span(message)
        sender = message.sender or UTILITY
        meter = sender, message.site, message.meter
        file_number, covered_until = latest_by_meter.get(meter, (0, start))
        if start < covered_until:
            file_number += 1
        latest_by_meter[meter] = file_number, end
        files[file_number, sender].append(message)
    for file_number, sender in sorted(files):
        incoming = IncomingUpload(
            id=new_id(),
            via="topic",
            sender=sender,
            sent_by="metering topic",
            participant=participant_of(sender),
            options=ReadOptions(),
            filename="readings.csv",
        )
        await keep_original(tx, incoming, await asyncio.to_thread(_as_csv_file, files[file_number, sender]))


def _as_csv_file(messages: list[ReadingsMetered]) -> OriginalWriter:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["site", "meter", "start", "end", "kwh"])
    for message in messages:
        start, step = message.start.seconds, message.interval_minutes * 60
        writer.writerows(
            (message.site, message.meter, utc_text(start + index * step), utc_text(start + (index + 1) * step), kwh)
            for index, kwh in enumerate(message.kwh)
        )
    original = OriginalWriter(io.BytesIO())
    original.add(text.getvalue().encode())
    return original
