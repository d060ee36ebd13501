"""A VEN's reports: its answer to an event, and its load."""

from typing import Annotated

from fastapi import Query

from peakcall_core.findings import quoted
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_vtn.events.ven_events import VenEvent
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.bodies import Label, ReportBody
from peakcall_vtn.oadr3.clients import OpenAdr3Client
from peakcall_vtn.oadr3.lookups import find_ven_event
from peakcall_vtn.oadr3.report_payloads import ReportedAnswer, read_answer, read_overridden_sites, read_readings
from peakcall_vtn.oadr3.routing import CurrentClient, ProgramFilter, SkipAndLimit, guarded_router
from peakcall_vtn.oadr3.store import ObjectStore
from peakcall_vtn.oadr3.views import OVERRIDE, Json
from peakcall_vtn.telemetry.readings import report_readings

router = guarded_router()


@router.get("/reports")
async def list_reports(
    runtime: CurrentRuntime,
    client: CurrentClient,
    page: SkipAndLimit,
    program_id: ProgramFilter = None,
    event_id: Annotated[Label | None, Query(alias="eventID")] = None,
    client_name: Annotated[Label | None, Query(alias="clientName")] = None,
) -> list[Json]:
    async with runtime.transaction() as tx:
        return await ObjectStore(tx, client, "REPORT").search(
            page, programID=program_id, eventID=event_id, clientName=client_name
        )


@router.get("/reports/{id}")
async def get_report(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "REPORT")
        return store.view(await store.get(id))


@router.post("/reports", status_code=201)
async def create_report(body: ReportBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "REPORT")
        return store.view(await store.add(await _take_report(tx, client, body)))


@router.put("/reports/{id}")
async def change_report(id: Label, body: ReportBody, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    """An answer that the report already had is not given again, so readings can be added to it at any time."""
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "REPORT")
        row = await store.get(id)
        new_body = await _take_report(tx, client, body, ReportBody.model_validate(row.body))
        return store.view(await store.replace(row, new_body))


@router.delete("/reports/{id}")
async def delete_report(id: Label, runtime: CurrentRuntime, client: CurrentClient) -> Json:
    """The answer and the readings that the report gave stay on record."""
    client.require_scope("write_reports")
    async with runtime.transaction() as tx:
        store = ObjectStore(tx, client, "REPORT")
        return store.view(await store.remove(await store.get(id)))


async def _take_report(
    tx: Transaction, client: OpenAdr3Client, report: ReportBody, previous: ReportBody | None = None
) -> Json:
    """Act on what the report says that its previous form did not, and give the body to store."""
    client.require_scope("write_reports")
    ven = await client.lock_ven(tx)
    if (ven_event := await find_ven_event(tx, ven, report.event_id)) is None:
        raise invalid_field("eventID", f"this VEN has no event {quoted(report.event_id)}.")
    program_id = object_id(ven_event.event.program)
    if report.program_id not in (None, program_id):
        raise invalid_field("programID", f"the event's program is {program_id}.")
    if previous and previous.event_id != report.event_id:
        previous = None
    answer = read_answer(report)
    if answer and (previous is None or read_answer(previous) != answer):
        _record_answer(tx, ven_event, answer)
    newly_overridden = read_overridden_sites(report)
    if previous:
        newly_overridden -= read_overridden_sites(previous)
    if newly_overridden:
        try:
            ven_event.record_overrides(tx, sorted(newly_overridden))
        except ValueError as error:
            raise invalid_field(OVERRIDE, str(error)) from None
    await report_readings(tx, ven, read_readings(report))
    return report.as_json() | {"programID": program_id}


def _record_answer(tx: Transaction, ven_event: VenEvent, reported: ReportedAnswer) -> None:
    """An answer that names no revision is about the revision that this VEN was last given."""
    if tx.now >= ven_event.served_until:
        raise Problem(409, "event_over", "The event is over, and takes no answer.")
    current = ven_event.event.revision
    answered = ven_event.sent_revision if reported.revision is None else reported.revision
    if answered != current:
        raise Problem(409, "stale_revision", f"The event is at revision {current}. Read it, and answer that.")
    ven_event.record_answer(tx, reported.answer, opted=reported.answer != "received")
