"""EiReport: learn what a VEN can measure, ask for its load, and read what it sends."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_core.findings import quoted
from peakcall_runtime.db.filters import among
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.ven_events import RESEND_AFTER
from peakcall_vtn.formats import add_duration
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.points import Point, StoredPoint, read_points
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.tables import ReportRequestRow
from peakcall_vtn.oadr2.writing import write
from peakcall_vtn.telemetry.readings import ReportedReading, report_readings
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls

_WANTED_PERIOD_SECONDS = 60
_MOST_TIMES_ASKED = 3
_MOST_REPORTS = 1000
_VALID_READING_TYPES = ("Direct Read", "Net", "Allocated", "Summed", "Derived", "Mean", "Hybrid")
_BAD_QUALITIES = ("quality bad", "no new value", "no quality")


async def register_reports(request: VenRequest) -> str:
    """The offered reports replace all earlier ones. Those stay known, since their last readings may be on the way."""
    tx, ven, reports = request.tx, request.ven, request.message.all("oadrReport")
    if len(reports) > _MOST_REPORTS:
        raise RefusalError(codes.NOT_ALLOWED, f"A VEN may offer {_MOST_REPORTS} reports.")
    offered = [_read_offered_report(ven.id, report) for report in reports]
    is_of_ven = ReportRequestRow.ven_id == ven.id
    await tx.execute(sa.delete(ReportRequestRow).where(is_of_ven, ReportRequestRow.status == "withdrawn"))
    await tx.execute(sa.update(ReportRequestRow).where(is_of_ven).values({ReportRequestRow.status: "withdrawn"}))
    await tx.upsert(ReportRequestRow, offered)
    asked = {row.id: _template_values(row) for row in offered if row.status == "asked"}
    ven.reports_due_at = tx.now + RESEND_AFTER if asked else None
    invalidate_empty_polls(tx, ven.participant)
    return request.ok(report_requests=asked.values())


async def ask_again_for_reports(request: VenRequest) -> str | None:
    """The reply that first asked for a report may have been lost. The result is None if nothing is left to ask."""
    tx, ven = request.tx, request.ven
    rows = await tx.all(
        _update_asked(ven.id)
        .where(ReportRequestRow.times_asked < _MOST_TIMES_ASKED)
        .values({ReportRequestRow.times_asked: ReportRequestRow.times_asked + 1})
        .returning(ReportRequestRow)
    )
    if not rows:
        ven.reports_due_at = None
        return None
    ven.reports_due_at = tx.now + RESEND_AFTER
    return write("oadrCreateReport", new_id(), ven_id=ven.id, report_requests=[_template_values(row) for row in rows])


async def created_report(request: VenRequest) -> str:
    tx, ven, message = request.tx, request.ven, request.message
    if message.is_success:
        is_named = among(ReportRequestRow.id, [node.value for node in message.all("reportRequestID")])
        await tx.execute(_update_asked(ven.id).where(is_named).values({ReportRequestRow.status: "agreed"}))
    else:
        await tx.execute(_update_asked(ven.id).values({ReportRequestRow.status: "refused"}))
        ven.record_deviation(tx, f"It refused to report, with code {message.text('responseCode')}.")
    return request.ok()


async def update_report(request: VenRequest) -> str:
    """One bad report in a list does not lose the others."""
    tx, reports = request.tx, request.message.all("oadrReport")
    named = [node.value for report in reports for node in report.all("reportRequestID")]
    status = sa.case((ReportRequestRow.status.in_(["asked", "refused"]), "agreed"), else_=ReportRequestRow.status)
    update = (
        sa.update(ReportRequestRow)
        .where(ReportRequestRow.ven_id == request.ven.id, among(ReportRequestRow.id, named))
        .values({ReportRequestRow.status: status, ReportRequestRow.last_report: tx.now})
    )
    report_requests = {row.id: row for row in await tx.all(update.returning(ReportRequestRow))}
    readings: list[ReportedReading] = []
    refusals = []
    for report in reports:
        try:
            request_id = report.require("reportRequestID")
            if request_id not in report_requests:
                raise RefusalError(codes.INVALID_ID, f"The VTN made no report request {quoted(request_id)}.")
            # The list is built first, so that a refused report adds no readings at all.
            readings += list(_read_readings(request, report, report_requests[request_id]))
        except RefusalError as refusal:
            refusals.append(refusal)
    await report_readings(tx, request.ven, readings)
    if refusals:
        raise refusals[0]
    return request.ok()


async def refuse_vtn_report(request: VenRequest) -> str:
    code = codes.REPORT_NOT_SUPPORTED if request.message.name == "oadrCreateReport" else codes.INVALID_ID
    raise RefusalError(code, "The VTN offers no reports of its own.")


def _update_asked(ven_id: str) -> sa.Update:
    return sa.update(ReportRequestRow).where(ReportRequestRow.ven_id == ven_id, ReportRequestRow.status == "asked")


def _read_offered_report(ven_id: str, report: Node) -> ReportRequestRow:
    descriptions = report.all("oadrReportDescription")
    points = read_points(descriptions)
    wanted = [description for description, point in zip(descriptions, points, strict=True) if point.quantity]
    period_seconds = _period_seconds(wanted)
    specifier = report.require("reportSpecifierID")
    name = (report.text("reportName") or "").removeprefix("METADATA_")
    stored_points = [point.as_stored() for point in points]
    # The same offer always hashes to the same id, so that what the VEN was already sending keeps its meaning.
    offer = {"specifier": specifier, "name": name, "period_seconds": period_seconds, "points": stored_points}
    return ReportRequestRow(
        ven_id=ven_id,
        id=f"r{hashlib.sha256(repr(offer).encode()).hexdigest()[:20]}",
        specifier=specifier,
        name=name,
        period_seconds=period_seconds,
        points=stored_points,
        status="asked" if wanted else "not_wanted",
        times_asked=1,
    )


def _period_seconds(descriptions: Sequence[Node]) -> int:
    """The period is as near to the wanted one as every point's sampling rate allows."""

    def limits(name: str) -> list[float]:
        durations = (description.length(name) for description in descriptions)
        return [duration.total_seconds() for duration in durations if duration]

    minimums, maximums = limits("oadrMinPeriod"), limits("oadrMaxPeriod")
    return round(max([min([_WANTED_PERIOD_SECONDS, *maximums]), *minimums, 1]))


def _template_values(row: ReportRequestRow) -> dict[str, Any]:
    period = timedelta(seconds=row.period_seconds)
    specifier = {
        "report_specifier_id": row.specifier,
        "granularity": period,
        "report_back_duration": period,
        "specifier_payloads": [_specifier_payload(point) for point in row.points if point["quantity"]],
    }
    return {"report_request_id": row.id, "report_specifier": specifier}


def _specifier_payload(point: StoredPoint) -> dict[str, str]:
    """The VEN's own spelling of a reading type may be one that the schema refuses."""
    is_valid = point["reading_type"] in _VALID_READING_TYPES
    return {"r_id": point["r_id"], "reading_type": point["reading_type"] if is_valid else "x-notApplicable"}


def _read_readings(request: VenRequest, report: Node, row: ReportRequestRow) -> Iterator[ReportedReading]:
    """An interval with no start follows the last one with the same rID. An interval with no duration lasts a period."""
    tx, ven = request.tx, request.ven
    points = {point["r_id"]: Point(**point) for point in row.points}
    period, report_start = timedelta(seconds=row.period_seconds), report.time("dtstart")
    ends: dict[str, datetime] = {}
    unknown_r_ids = set()
    for interval in report.all("interval"):
        interval_start, duration = interval.time("dtstart"), interval.length("duration") or period
        for r_id, payloads in _by_r_id(interval.all("oadrReportPayload")).items():
            start = interval_start or ends.get(r_id, report_start)
            if start is None:
                raise RefusalError(codes.INVALID_DATA, "Neither the report nor its interval has a dtstart.")
            ends[r_id] = add_duration(start, duration)
            point = points.get(r_id)
            if point is None:
                unknown_r_ids.add(r_id)
            elif point.quantity:
                values = _good_values(payloads)
                if len(values) > 1:
                    ven.record_deviation(tx, f"An interval of {quoted(r_id)} was left out: it has several values.")
                elif values:
                    # Adding zero turns a reported -0 into 0.
                    yield ReportedReading(
                        point.resource, point.quantity, start, duration, values.pop() * point.factor + 0.0
                    )
    for r_id in sorted(unknown_r_ids)[:3]:
        ven.record_deviation(tx, f"It reported the rID {quoted(r_id)}, which that report does not offer.")


def _by_r_id(payloads: Sequence[Node]) -> dict[str, list[Node]]:
    grouped = defaultdict(list)
    for payload in payloads:
        grouped[payload.require("rID")].append(payload)
    return grouped


def _good_values(payloads: Sequence[Node]) -> set[float]:
    good = (node for node in payloads if not (node.text("oadrDataQuality") or "").lower().startswith(_BAD_QUALITIES))
    values = (payload.real("value") for payload in good)
    return {value for value in values if value is not None}
