"""Readings from the metering topic. Those that come together become one upload, and take the same path as a file."""

import asyncio
import csv
import io
from collections import defaultdict
from datetime import datetime, timedelta
from math import isnan

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.metering_pb2 import ReadingsMetered
from peakcall_ingest.senders.ids import UTILITY, participant_of
from peakcall_ingest.uploads.originals import Arrival, Packer, keep_original
from peakcall_meterdata.ids import check_id
from peakcall_meterdata.limits import YEARS
from peakcall_meterdata.options import ReadOptions
from peakcall_meterdata.parsing.intervals.summaries import utc_text
from peakcall_meterdata.parsing.values.numbers import MAX_MAGNITUDE
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.creates import new_id

_MOST_READINGS = 100_000


async def take_metered(tx: Transaction, message: ReadingsMetered) -> None:
    """One that is not sound is parked here, so that it cannot have others rejected with it."""
    for name in (message.site, *filter(None, (message.meter, message.sender))):
        check_id(name)
    minutes, kwh = message.interval_minutes, [each for each in message.kwh if not isnan(each)]
    if minutes < 1 or 60 % minutes:
        raise ValueError(f"an interval of {minutes} minutes does not divide an hour")
    if len(message.kwh) > _MOST_READINGS or max(map(abs, kwh), default=0) > MAX_MAGNITUDE:
        raise ValueError(f"there are over {_MOST_READINGS:,} values, or one is too large to be a reading")
    start, end = _span(message)
    if message.start.ToNanoseconds() % 60_000_000_000 or start.year not in YEARS or end.year not in YEARS:
        raise ValueError(f"the start, {start}, is not a whole minute in the years {YEARS[0]} to {YEARS[-1]}")
    if kwh:
        tx.gather(_keep, message)


def _span(message: ReadingsMetered) -> tuple[datetime, datetime]:
    return instant(message.start), instant(message.start) + timedelta(
        minutes=message.interval_minutes * len(message.kwh)
    )


async def _keep(tx: Transaction, messages: list[ReadingsMetered]) -> None:
    """A message that reaches back into its meter's earlier ones is a correction, and goes in a later upload."""
    files: dict[tuple[int, str], list[ReadingsMetered]] = defaultdict(list)
    latest: dict[tuple[str, str, str], tuple[int, datetime]] = {}
    for message in messages:
        (start, end), key = _span(message), (message.sender or UTILITY, message.site, message.meter)
        turn, until = latest.get(key, (0, start))
        latest[key] = (turn := turn + (start < until)), end
        files[turn, key[0]].append(message)
    for (_, sender), own in sorted(files.items(), key=lambda item: item[0]):
        packer = Packer(io.BytesIO())
        await asyncio.to_thread(lambda: packer.add(_as_csv(own)))  # noqa: B023
        arrival = Arrival(
            "topic", sender, "metering topic", participant_of(sender), ReadOptions(), "readings.csv", id=new_id()
        )
        await keep_original(tx, arrival, packer)


def _as_csv(messages: list[ReadingsMetered]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["site", "meter", "start", "end", "kwh"])
    for each in messages:
        first, step = each.start.seconds, each.interval_minutes * 60
        times = ((utc_text(first + n * step), utc_text(first + (n + 1) * step)) for n in range(len(each.kwh)))
        writer.writerows((each.site, each.meter, *span, kwh) for span, kwh in zip(times, each.kwh, strict=True))
    return text.getvalue().encode()
