"""EiReport: learn what a VEN can measure, ask for its load, and read what it sends."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from peakcall_core.findings import quoted
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.ven_events import RESEND_AFTER
from peakcall_vtn.formats import later
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.writing import write
from peakcall_vtn.tables import report_requests
from peakcall_vtn.telemetry.sites import Quantity, Reading, report_readings
from peakcall_vtn.vens.empty_polls import stir

_WANTED_SECONDS = 60
_MOST_TIMES_ASKED = 3
_MOST_REPORTS = 1000
_SCALES = {"p": -12, "n": -9, "micro": -6, "m": -3, "c": -2, "d": -1, "none": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_UNITS = {"w": 0, "j/s": 0, "kw": 3, "wh": 0, "kwh": 3}
_LOAD_REPORTS = ("usage", "reading", "demand")
_NOT_MEASURED = ("estimated", "projected", "contract", "peak")


@dataclass(frozen=True)
class Point:
    r_id: str
    resource: str
    reading_type: str
    quantity: Quantity | None
    """None for what is not real power or energy, as measured. That is not asked for."""
    factor: float
    """To kW or kWh."""


def read_point(description: Node) -> Point:
    r_id, reading_type = description.require("rID"), description.text("readingType") or "Direct Read"
    names = (
        each.value
        for target in ("reportDataSource", "reportSubject")
        for name in ("resourceID", "mrid")
        for holder in description.all(target)
        for each in holder.all(name)
    )
    point = Point(r_id, next(filter(None, names), r_id)[:200], reading_type, None, 1)
    unit, scale = (description.text("itemUnits") or "").lower(), description.text("siScaleCode") or "none"
    kind = (description.text("reportType") or "").lower()
    if unit not in _UNITS or scale not in _SCALES or kind not in _LOAD_REPORTS or reading_type.lower() in _NOT_MEASURED:
        return point
    if _UNITS[unit] and _SCALES[scale]:
        # kW with the scale k may mean kW, or MW.
        return point
    quantity: Quantity = "kw" if not unit.endswith("h") else "register" if kind == "reading" else "kwh"
    return replace(point, quantity=quantity, factor=10.0 ** (_UNITS[unit] + _SCALES[scale] - 3))


def _offered(report: Node) -> dict[str, Any]:
    descriptions = report.all("oadrReportDescription")
    points = [read_point(each) for each in descriptions]
    # Two of a kind on one resource may be phases, or import and export. Only a person can say which count.
    counts = Counter((point.resource, point.quantity) for point in points)
    points = [
        replace(p, resource=f"{p.resource}/{p.r_id}"[:200]) if p.quantity and counts[p.resource, p.quantity] > 1 else p
        for p in points
    ]
    wanted = [each for each, point in zip(descriptions, points, strict=True) if point.quantity]
    shortest, longest = (
        [length.total_seconds() for each in wanted if (length := each.length(name))]
        for name in ("oadrMinPeriod", "oadrMaxPeriod")
    )
    values: dict[str, Any] = {
        "specifier": report.require("reportSpecifierID"),
        "name": (report.text("reportName") or "").removeprefix("METADATA_"),
        "period_seconds": round(max([min([_WANTED_SECONDS, *longest]), *shortest, 1])),
        "points": [asdict(point) for point in points],
    }
    # The same offer keeps its id, so that what the VEN was already sending keeps its meaning.
    values["id"] = f"r{hashlib.sha256(repr(values).encode()).hexdigest()[:20]}"
    return values | {"status": "asked" if wanted else "not_wanted", "times_asked": 1}


def _request_values(request: Any) -> dict[str, Any]:
    period = timedelta(seconds=request["period_seconds"])
    specifier = {
        "report_specifier_id": request["specifier"],
        "granularity": period,
        "report_back_duration": period,
        "specifier_payloads": [_payload(Point(**point)) for point in request["points"] if point["quantity"]],
    }
    return {"report_request_id": request["id"], "report_specifier": specifier}


def _payload(point: Point) -> dict[str, str]:
    """The VEN's own spelling may be one that the schema refuses."""
    known = ("Direct Read", "Net", "Allocated", "Summed", "Derived", "Mean", "Hybrid")
    return {
        "r_id": point.r_id,
        "reading_type": point.reading_type if point.reading_type in known else "x-notApplicable",
    }


async def register_reports(turn: Turn) -> str:
    """It replaces all earlier offers. Those stay known, since their last readings may be on the way."""
    tx, ven, reports = turn.tx, turn.ven, turn.request.all("oadrReport")
    if len(reports) > _MOST_REPORTS:
        raise RefusalError(codes.NOT_ALLOWED, f"A VEN may offer {_MOST_REPORTS} reports.")
    offered = [_offered(report) | {"ven_id": ven.id} for report in reports]
    own = report_requests.c.ven_id == ven.id
    await tx.execute(report_requests.delete().where(own, report_requests.c.status == "withdrawn"))
    await tx.execute(report_requests.update().where(own).values(status="withdrawn"))
    await tx.legacy.upsert(report_requests, offered)
    asked = {each["id"]: _request_values(each) for each in offered if each["status"] == "asked"}
    ven.reports_due_at = tx.now + RESEND_AFTER if asked else None
    stir(tx, ven.participant)
    return turn.ok(report_requests=asked.values())


async def ask_again(turn: Turn) -> str | None:
    """The reply that asked may have been lost."""
    c = report_requests.c
    unanswered = report_requests.update().filter_by(ven_id=turn.ven.id, status="asked")
    unanswered = unanswered.where(c.times_asked < _MOST_TIMES_ASKED).values(times_asked=c.times_asked + 1)
    rows = await turn.tx.legacy.all(unanswered.returning(report_requests))
    turn.ven.reports_due_at = turn.tx.now + RESEND_AFTER if rows else None
    asked = [_request_values(row._mapping) for row in rows]
    return write("oadrCreateReport", new_id(), ven_id=turn.ven.id, report_requests=asked) if rows else None


async def created_report(turn: Turn) -> str:
    asked = report_requests.update().filter_by(ven_id=turn.ven.id, status="asked")
    if turn.request.is_success:
        pending = [each.value for each in turn.request.all("reportRequestID")]
        await turn.tx.execute(asked.where(among(report_requests.c.id, pending)).values(status="agreed"))
    else:
        await turn.tx.execute(asked.values(status="refused"))
        turn.ven.deviates(turn.tx, f"It refused to report, with code {turn.request.text('responseCode')}.")
    return turn.ok()


async def update_report(turn: Turn) -> str:
    """One bad report in a list does not lose the others."""
    tx, c, reports = turn.tx, report_requests.c, turn.request.all("oadrReport")
    named = [each.value for report in reports for each in report.all("reportRequestID")]
    status = sa.case((c.status.in_(["asked", "refused"]), "agreed"), else_=c.status)
    known = report_requests.update().where(c.ven_id == turn.ven.id, among(c.id, named))
    requests = {
        row.id: row
        for row in await tx.legacy.all(known.values(status=status, last_report=tx.now).returning(report_requests))
    }
    readings: list[Reading] = []
    refusals = []
    for report in reports:
        try:
            if (request_id := report.require("reportRequestID")) not in requests:
                raise RefusalError(codes.INVALID_ID, f"The VTN made no report request {quoted(request_id)}.")
            readings += list(_readings(turn, report, requests[request_id]))
        except RefusalError as refusal:
            refusals.append(refusal)
    await report_readings(tx, turn.ven, readings)
    if refusals:
        raise refusals[0]
    return turn.ok()


def _readings(turn: Turn, report: Node, request: Row) -> Iterator[Reading]:
    """An interval with no start follows the one before it with the same rID. One with no duration lasts a period."""
    points = {point["r_id"]: Point(**point) for point in request.points}
    period, first = timedelta(seconds=request.period_seconds), report.time("dtstart")
    ends: dict[str, datetime] = {}
    unknown = set()
    for interval in report.all("interval"):
        own_start, length = interval.time("dtstart"), interval.length("duration") or period
        for r_id, payloads in _by_r_id(interval.all("oadrReportPayload")).items():
            if (start := own_start or ends.get(r_id, first)) is None:
                raise RefusalError(codes.INVALID_DATA, "Neither the report nor its interval has a dtstart.")
            ends[r_id] = later(start, length)
            if (point := points.get(r_id)) is None:
                unknown.add(r_id)
            elif point.quantity and (values := {each.real("value") for each in payloads if _is_good(each)} - {None}):
                if len(values) > 1:
                    turn.ven.deviates(turn.tx, f"An interval of {quoted(r_id)} was left out: it has several values.")
                else:
                    yield Reading(point.resource, point.quantity, start, length, (values.pop() or 0) * point.factor)
    for r_id in sorted(unknown)[:3]:
        turn.ven.deviates(turn.tx, f"It reported the rID {quoted(r_id)}, which that report does not offer.")


def _by_r_id(payloads: Sequence[Node]) -> dict[str, list[Node]]:
    found: dict[str, list[Node]] = {}
    for payload in payloads:
        found.setdefault(payload.require("rID"), []).append(payload)
    return found


def _is_good(payload: Node) -> bool:
    return not (payload.text("oadrDataQuality") or "").lower().startswith(("quality bad", "no new value", "no quality"))
