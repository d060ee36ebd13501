"""A VEN's reports: its answer to an event, and its load."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated

from fastapi import Query

from peakcall_core.findings import quoted
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.events.ven_events import Offer
from peakcall_vtn.formats import later, object_id, read_length, read_time
from peakcall_vtn.oadr3.api.events import ProgramFilter, find_offer
from peakcall_vtn.oadr3.bodies import NOW, IntervalPeriod, Label, PayloadDescriptor, ReportBody, ReportedResource
from peakcall_vtn.oadr3.clients import Client
from peakcall_vtn.oadr3.routing import Calling, Window, guarded_router
from peakcall_vtn.oadr3.store import Shelf
from peakcall_vtn.oadr3.views import ACKNOWLEDGEMENT, OVERRIDE, Json
from peakcall_vtn.telemetry.sites import Quantity, Reading, report_readings

router = guarded_router()

_ANSWERS = {"OPT_IN": "accepted", "OPT_OUT": "declined", "RECEIVED": "received"}
_USUAL_UNITS = {"USAGE": "KWH", "READING": "KWH", "DEMAND": "KW"}
_FACTORS = {"W": 0.001, "KW": 1, "MW": 1000, "WH": 0.001, "KWH": 1, "MWH": 1000}
_NOT_MEASURED = ("ESTIMATED", "FORECAST", "PEAK")


@router.get("/reports")
async def list_reports(
    runtime: CurrentRuntime,
    client: Calling,
    window: Window,
    program_id: ProgramFilter = None,
    event_id: Annotated[Label | None, Query(alias="eventID")] = None,
    client_name: Annotated[Label | None, Query(alias="clientName")] = None,
) -> list[Json]:
    async with runtime.transaction() as tx:
        return await Shelf(tx, client, "REPORT").search(
            window, programID=program_id, eventID=event_id, clientName=client_name
        )


@router.get("/reports/{id}")
async def get_report(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "REPORT")
        return shelf.view(await shelf.get(id))


@router.post("/reports", status_code=201)
async def create_report(body: ReportBody, runtime: CurrentRuntime, client: Calling) -> Json:
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "REPORT")
        return shelf.view(await shelf.add(await _take(tx, client, body)))


@router.put("/reports/{id}")
async def change_report(id: Label, body: ReportBody, runtime: CurrentRuntime, client: Calling) -> Json:
    """An answer that the report already had is not given again, so readings can be added to it at any time."""
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "REPORT")
        row = await shelf.get(id)
        return shelf.view(await shelf.replace(row, await _take(tx, client, body, ReportBody.model_validate(row.body))))


@router.delete("/reports/{id}")
async def delete_report(id: Label, runtime: CurrentRuntime, client: Calling) -> Json:
    """The answer and the readings that it gave stay on record."""
    client.need("write_reports")
    async with runtime.transaction() as tx:
        shelf = Shelf(tx, client, "REPORT")
        return shelf.view(await shelf.remove(await shelf.get(id)))


async def _take(tx: Transaction, client: Client, report: ReportBody, before: ReportBody | None = None) -> Json:
    client.need("write_reports")
    ven = await client.lock_ven(tx)
    if (offer := await find_offer(tx, ven, report.event_id)) is None:
        raise invalid_field("eventID", f"this VEN has no event {quoted(report.event_id)}.")
    if report.program_id not in (None, program_id := object_id(offer.event.program)):
        raise invalid_field("programID", f"the event's program is {program_id}.")
    said = _answer_in(report)
    if said and not (before and before.event_id == report.event_id and _answer_in(before) == said):
        _record(tx, offer, *said)
    if new := sorted(
        _overridden(report) - (_overridden(before) if before and before.event_id == report.event_id else set())
    ):
        try:
            offer.record_overrides(tx, new)
        except ValueError as error:
            raise invalid_field(OVERRIDE, str(error)) from None
    descriptors = {each.payload_type: each for each in report.payload_descriptors or ()}
    await report_readings(tx, ven, [each for part in report.resources for each in _readings(part, descriptors)])
    return report.as_json() | {"programID": program_id}


def _overridden(report: ReportBody) -> set[str]:
    return {
        part.resource_name
        for part in report.resources
        for interval in part.intervals
        for p in interval.payloads
        if p.type == OVERRIDE and any(p.values)
    }


def _answer_in(report: ReportBody) -> tuple[str, int | None] | None:
    found = set()
    for payload in (p for part in report.resources for interval in part.intervals for p in interval.payloads):
        if payload.type == ACKNOWLEDGEMENT:
            match payload.values:
                case [str(word)] | [str(word), int()] if word.upper() in _ANSWERS:
                    found.add((_ANSWERS[word.upper()], next((v for v in payload.values if isinstance(v, int)), None)))
                case _:
                    words = ", ".join(_ANSWERS)
                    raise invalid_field(
                        ACKNOWLEDGEMENT, f"its values are one of {words}, and then the event's REVISION."
                    )
    if len(found) > 1:
        raise invalid_field(
            ACKNOWLEDGEMENT, "a VEN gives one answer for all its resources, and this report has several."
        )
    return found.pop() if found else None


def _record(tx: Transaction, offer: Offer, answer: str, revision: int | None) -> None:
    """Without a revision, it answers what this VEN was last given."""
    if tx.now >= offer.served_until:
        raise Problem(409, "event_over", "The event is over, and takes no answer.")
    if (offer.sent_revision if revision is None else revision) != offer.event.revision:
        raise Problem(
            409, "stale_revision", f"The event is at revision {offer.event.revision}. Read it, and answer that."
        )
    offer.record_answer(tx, answer, opted=answer != "received")


def _readings(part: ReportedResource, descriptors: dict[str, PayloadDescriptor]) -> Iterator[Reading]:
    """An interval with no start follows the one before it. Several values divide an interval evenly."""
    usual = part.interval_period or IntervalPeriod()
    start = None if usual.start in (None, NOW) else read_time(str(usual.start))
    for interval in part.intervals:
        own = interval.interval_period or usual
        length = read_length(own.duration or usual.duration or "PT0S")
        if own is not usual and own.start not in (None, NOW):
            start = read_time(str(own.start))
        is_good = all(p.values in ([], ["OK"]) for p in interval.payloads if p.type == "DATA_QUALITY")
        for payload in interval.payloads:
            descriptor = descriptors.get(payload.type) or PayloadDescriptor.model_construct(payload_type=payload.type)
            if payload.type not in _USUAL_UNITS or not is_good or descriptor.reading_type in _NOT_MEASURED:
                continue
            quantity, factor = _meaning(descriptor)
            if start is None or (quantity != "register" and not length):
                raise invalid_field("intervalPeriod", f"{payload.type} needs a real start and a duration.")
            step = length / len(payload.values) if payload.values else timedelta()
            for place, value in enumerate(payload.values):
                if isinstance(value, bool) or not isinstance(value, int | float):
                    raise invalid_field(payload.type, f"{quoted(value)} is not a number.")
                yield Reading(part.resource_name, quantity, later(start, step * place), step, value * factor)
        start = start and later(start, length)


def _meaning(descriptor: PayloadDescriptor) -> tuple[Quantity, float]:
    units = (descriptor.units or _USUAL_UNITS[descriptor.payload_type]).upper()
    if units not in _FACTORS:
        raise invalid_field("units", f"{descriptor.payload_type} is in {quoted(units)}. Use {', '.join(_FACTORS)}.")
    energy: Quantity = "register" if descriptor.payload_type == "READING" else "kwh"
    return energy if units.endswith("H") else "kw", _FACTORS[units]
