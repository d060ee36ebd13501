"""Readings and meters that wait for an analyst, each shown beside the readings that it would change."""

from datetime import date, datetime, time, timedelta
from typing import Any

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks
from peakcall_console.web.api import url
from peakcall_console.web.blocks import LabeledValues, note
from peakcall_console.web.charts import PowerInterval, comparison_chart
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ComparedReading, DayInDoubt, ReadingsReview, ReviewDecision
from peakcall_rules.basics.fields import Day

router = page_router()

_PAGE = "/reading-reviews/{}"
_MOST_ROWS = 100
_LABELS = {
    "participant_readings": ("Participant", "Utility"),
    "new_meter": ("New meter", "Other meters"),
    "impossible_reading": ("This upload", "Other uploads"),
}
_REASON = Field("reason", kind="remark", optional=True)
_AFTER_ISSUE = "A statement that changes gets a new version, and a final one a true-up."


def _describe(visit: Visit, review: ReadingsReview) -> Blocks:
    pairs = {
        "Why": review.summary,
        "Status": display.badge(review.status),
        "Counts now": "Yes" if review.counts else "No",
        "Readings": display.span(review.start, review.end, visit.zone),
        "Site": display.id_link(review.site, "sites"),
        "Upload": display.id_link(review.upload_id, "meter-data") if review.upload_id else None,
    }
    return [LabeledValues("In question", pairs)]


_REVIEW = Subject("review", by_id(routes.GET_READING_REVIEW), _describe)
_ACCEPT = Action(
    "accept-readings",
    "Accept",
    routes.ACCEPT_READING_REVIEW,
    "The readings are accepted, and count.",
    [_REASON],
    explanation=f"These readings will count in place of the others. {_AFTER_ISSUE}",
    style="primary",
    subject=_REVIEW,
)
_ADD = Action(
    "add-new-meter",
    "It adds to the others",
    routes.ACCEPT_READING_REVIEW,
    "The meter adds to the site's load.",
    [_REASON],
    explanation=f"From its first reading, this meter is summed with the site's others. {_AFTER_ISSUE}",
    subject=_REVIEW,
    body=lambda _, values: {**values, "role": "adds"},
)
_REPLACE = Action(
    "replace-with-new-meter",
    "It replaces one",
    routes.ACCEPT_READING_REVIEW,
    "The meter replaces the other.",
    [
        Field("replaces", "The meter that it replaces", hint="Only where the site has several.", optional=True),
        Field("unnamed", "It replaces the meter that has no name", "check"),
        _REASON,
    ],
    explanation=f"The two become one meter. Where both have a reading, the later upload's counts. {_AFTER_ISSUE}",
    subject=_REVIEW,
    body=lambda _, values: {**({"replaces": ""} if values.pop("unnamed") else {}), **values, "role": "replaces"},
)
_REJECT = Action(
    "reject-readings",
    "Reject",
    routes.REJECT_READING_REVIEW,
    "The readings are rejected, and do not count.",
    [_REASON],
    explanation="The readings in question are kept, and do not count.",
    style="danger",
    subject=_REVIEW,
)
_REOPEN = Action(
    "reopen-readings",
    "Take the decision back",
    routes.REOPEN_READING_REVIEW,
    "The decision is taken back.",
    [_REASON],
    subject=_REVIEW,
)


async def review_list(visit: Visit, title: str, empty: str = "", **filters: object) -> Table | None:
    columns: Columns[ReadingsReview] = [
        Column("Site", lambda review: display.link(review.site, _PAGE, review.id), "site"),
        Column("Why", lambda review: review.summary, "cause"),
        Column("Readings", lambda review: display.span(review.start, review.end, visit.zone), "start"),
        tables.badge("Status", lambda review: review.status, "status"),
        Column("Counts now", lambda review: "Yes" if review.counts else "No"),
    ]
    route = routes.LIST_READING_REVIEWS
    return await listing(visit, title, route, columns, empty, filters=filters, prefix="review_", sort="site")


@router.get("/reading-reviews")
async def list_reviews(visit: SignedIn) -> Response:
    reviews = await review_list(visit, "Waiting and decided", "No reading or meter has needed a review.")
    return visit.page("Reviews of readings", reviews, trail=[("Meter data", "/meter-data")])


def _difference_kwh(day: DayInDoubt) -> float:
    return abs(day.kwh - (day.record_kwh or 0))


def _power(reading: ComparedReading, kwh: float) -> PowerInterval:
    return PowerInterval(reading.start, reading.end, kwh * 3600 / (reading.end - reading.start).total_seconds())


async def _both_series(visit: Visit, review: ReadingsReview, day: date) -> Blocks:
    start = datetime.combine(day, time(), visit.zone)
    span = {"start": start.isoformat(), "end": (start + timedelta(days=1)).isoformat()}
    readings = (await visit.api.get(routes.COMPARE_REVIEWED_READINGS, review.id, **span)).items
    own_label, other_label = _LABELS[review.cause]
    own = [_power(each, each.kwh) for each in readings if each.kwh is not None]
    other = [_power(each, each.other_kwh) for each in readings if each.other_kwh is not None]
    columns: Columns[ComparedReading] = [
        Column("Interval", lambda each: display.span(each.start, each.end, visit.zone)),
        tables.number(f"{own_label}, kWh", lambda each: display.number(each.kwh, 3)),
        tables.number(f"{other_label}, kWh", lambda each: display.number(each.other_kwh, 3)),
    ]
    differing = [each for each in readings if each.kwh is not None and each.kwh != each.other_kwh]
    title = f"{day:%a %b} {day.day}, {day.year}"
    steps = [
        display.button(label, url(_PAGE, review.id, day=other_day))
        for label, other_day in (("Day before", day - timedelta(days=1)), ("Day after", day + timedelta(days=1)))
        if review.start.astimezone(visit.zone).date() <= other_day <= review.end.astimezone(visit.zone).date()
    ]
    return [
        comparison_chart(title, (own_label, own), (other_label, other), visit.zone),
        table(f"Where they differ on {title}", differing[:_MOST_ROWS], columns, "They do not differ.", steps),
    ]


def _days(visit: Visit, review: ReadingsReview) -> Table | None:
    def when(day: DayInDoubt) -> Markup:
        text = display.span(day.start, day.end, visit.zone)
        return display.link(text, _PAGE, review.id, day=day.start.astimezone(visit.zone).date())

    own_label, other_label = _LABELS[review.cause]
    columns: Columns[DayInDoubt] = [
        Column("Readings", when),
        tables.tenths(f"{own_label}, kWh", lambda day: day.kwh),
        tables.tenths(f"{other_label}, kWh", lambda day: day.record_kwh),
    ]
    largest = sorted(review.days, key=_difference_kwh, reverse=True)[:_MOST_ROWS]
    return table("Days in question, the largest difference first", largest, columns)


def _decisions(visit: Visit, review: ReadingsReview) -> Table | None:
    columns: Columns[ReviewDecision] = [
        Column("Decision", lambda each: "Taken back" if each.verdict == "waiting" else display.title(each.verdict)),
        Column("By", lambda each: each.by),
        tables.moment("When", lambda each: each.at, visit.zone),
        Column("Reason", lambda each: each.reason),
    ]
    return table("Decisions", review.decisions, columns)


def _offered(review: ReadingsReview) -> list[Action[Any]]:
    if review.status == "closed":
        return []
    actions: list[Action[Any]] = [] if review.status == "waiting" else [_REOPEN]
    if review.status != "rejected":
        actions.append(_REJECT)
    if review.cause == "new_meter":
        actions += [_REPLACE, _ADD]
    elif review.status != "accepted":
        actions.append(_ACCEPT)
    return actions


@router.get("/reading-reviews/{id}")
async def show_review(id: str, visit: SignedIn, day: Day | None = None) -> Response:
    review = await visit.api.get(routes.GET_READING_REVIEW, id)
    first_shown = max(review.days, key=_difference_kwh).start if review.days else review.start
    counted_before = review.status == "waiting" and review.counts
    return visit.page(
        f"Readings of {review.site}",
        note("warn", "These readings counted before an upgrade, and still do.") if counted_before else None,
        *_describe(visit, review),
        _decisions(visit, review),
        *await _both_series(visit, review, day or first_shown.astimezone(visit.zone).date()),
        _days(visit, review),
        trail=[("Meter data", "/meter-data"), ("Reviews of readings", "/reading-reviews")],
        state=review.status,
        buttons=[action.button(visit, seen=review, _id=id) for action in _offered(review)],
    )
