"""The readings in question, beside those that they would replace or add to."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import gcd, isnan

import numpy as np

from peakcall_ingest.counting.contributions import Contribution
from peakcall_ingest.readings.series import TimeCursor
from peakcall_ingest.reviews.api import find_review
from peakcall_ingest.reviews.models import ComparedReading
from peakcall_ingest.store.history import SiteHistory, read_history
from peakcall_ingest.tables.reviews import ReviewRow
from peakcall_meterdata.series.arrays import Floats
from peakcall_meterdata.series.days import DAY_SECONDS, TEMPERATURE_METER, overlay
from peakcall_rules.basics.fields import Id, Instant
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")

_LONGEST_PAGE = timedelta(days=7)


@router.get("/reading-reviews/{id}/readings")
async def compare_reviewed_readings(
    id: Id,
    runtime: CurrentRuntime,
    caller: Reader,
    start: Instant | None = None,
    end: Instant | None = None,
    cursor: TimeCursor = None,
) -> Page[ComparedReading]:
    """Show both series, in the longer of their intervals. By default they span the readings in question."""
    async with runtime.transaction() as tx:
        review, _ = await find_review(tx, caller, id)
        start, end = datetime.fromtimestamp(cursor, UTC) if cursor else start or review.start, end or review.end
        if end <= start:
            raise invalid_field("end", "it must be after the start.")
        first, stop = int(start.timestamp()), int(min(end, start + _LONGEST_PAGE).timestamp())
        days = range(first // DAY_SECONDS, -(-stop // DAY_SECONDS))
        history = await read_history(tx, review.site, days, weather=review.meter == TEMPERATURE_METER)
    in_question, others = _both_sides(review, history)
    items = [
        reading
        for day in days
        for reading in _compared(day, in_question.get(day), others.get(day, []))
        if first <= reading.start.timestamp() < stop
    ]
    return Page(items=items, next=str(stop) if stop < int(end.timestamp()) else None)


def _both_sides(review: ReviewRow, history: SiteHistory) -> tuple[dict[int, Floats], dict[int, list[Floats]]]:
    """By day: the readings in question as they came, and the channels that they are compared with."""

    def is_in_question(each: Contribution) -> bool:
        return each.meter.name == review.meter and review.upload_seq in (0, each.arrival.upload)

    def is_compared(each: Contribution) -> bool:
        is_set_aside = review.cause == "participant_readings" and each.arrival.from_participant
        return not is_in_question(each) and not is_set_aside

    in_question: dict[int, Floats] = {}
    for each in sorted(filter(is_in_question, history.known(None)), key=lambda each: each.arrival.upload):
        if not each.is_void:
            for day, piece in each.by_day():
                in_question[day] = overlay(in_question.get(day, piece.kwh), piece.kwh)
    others: dict[int, list[Floats]] = {}
    compared = replace(history, contributions=list(filter(is_compared, history.contributions)))
    for (channel, day), folded in compared.folded().items():
        if review.cause == "new_meter" or channel == history.rules.standings[review.meter].channel:
            others.setdefault(day, []).append(folded.kwh)
    return in_question, others


def _compared(day: int, in_question: Floats | None, others: Sequence[Floats]) -> list[ComparedReading]:
    counts = [len(kwh) for kwh in (in_question, *others) if kwh is not None]
    if not counts:
        return []
    slots, gaps = gcd(*counts), np.full(gcd(*counts), np.nan)
    own = gaps if in_question is None else in_question.reshape(slots, -1).sum(axis=1)
    other = np.sum([kwh.reshape(slots, -1).sum(axis=1) for kwh in others], axis=0) if others else gaps
    midnight, step = datetime.fromtimestamp(day * DAY_SECONDS, UTC), timedelta(days=1) / slots
    return [
        ComparedReading(
            start=midnight + slot * step,
            end=midnight + (slot + 1) * step,
            kwh=None if isnan(kwh) else round(kwh, 6),
            other_kwh=None if isnan(other_kwh) else round(other_kwh, 6),
        )
        for slot, (kwh, other_kwh) in enumerate(zip(own.tolist(), other.tolist(), strict=True))
        if not (isnan(kwh) and isnan(other_kwh))
    ]
