"""VENs as operators and participants see and set them."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import AfterValidator, BaseModel, Field

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.lookups import matching
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_vtn.oadr2.services.reports import Point
from peakcall_vtn.tables import held_readings, messages, report_requests, resource_sites, vens
from peakcall_vtn.telemetry.sites import HELD_DAYS, map_resources
from peakcall_vtn.vens.absences import Absence, absences_of
from peakcall_vtn.vens.empty_polls import stir
from peakcall_vtn.vens.records import VALID_VENS, Ven, lock_vens
from peakcall_vtn.vens.status import store_contacts

router = api_router("VENs")


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[:\s]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{20}|[0-9A-F]{64}", digits):
        raise ValueError(f"{quoted(text)} is not a certificate's SHA-256 in hexadecimal, or its last 10 bytes.")
    return ":".join(re.findall("..", digits[-20:]))


class VenChanges(Strict):
    """What is left out stays as it was."""

    fingerprint: Annotated[str, Field(max_length=200), AfterValidator(_fingerprint)] | None = Field(
        None, description="It must then connect with this certificate, and needs no token. Staff set it."
    )
    signs: bool = Field(False, description="Its 2.0b requests must be signed with that certificate. Replies are too.")
    load_dispatch: bool = Field(False, description="Events carry the kW owed, beside SIMPLE.")
    silent_minutes: float | None = Field(None, ge=0, le=100_000, description="0 never warns. Null: as for all VENs.")
    resources: dict[Name, Id] = Field(
        {}, max_length=10_000, description="The site of each resource in its reports. A site is the sum of its own."
    )


class Deviation(BaseModel):
    message: str
    at: datetime


class VenView(BaseModel):
    ven_id: str
    name: str
    participant: str
    protocol: str | None
    registered: bool
    expires_at: datetime | None = Field(description="Its token's, in real time.")
    last_contact: datetime | None
    silent: bool
    absences: list[Absence] = Field(description="From its opt schedules. An empty `program` is all of them.")
    deviation: str | None = Field(description="The latest of `deviations`.")
    deviations: list[Deviation] = Field(description="How its requests have broken the schema or the rules.")
    order: Literal["reregister", "cancel"] | None = Field(description="Waiting for it to poll and comply.")
    fingerprint: str | None
    signs: bool
    load_dispatch: bool
    silent_minutes: float | None
    unmapped_resources: list[str] = Field(description=f"Their readings wait {HELD_DAYS} days for a site.")


class OfferedReport(BaseModel):
    specifier: str
    name: str
    status: Literal["not_wanted", "asked", "agreed", "refused"]
    period_seconds: float
    last_report: datetime | None
    points: list[Point]


class VenDetails(VenView):
    resources: dict[str, str]
    reports: list[OfferedReport]


class RawMessage(BaseModel):
    at: datetime
    name: str
    request: str
    reply: str


def _visible(caller: Caller) -> sa.Select[*tuple[Any, ...]]:
    return VALID_VENS.add_columns(vens.c.silent, vens.c.silent_minutes).where(caller.own(vens.c.participant))


async def _views(tx: Transaction, rows: Sequence[Row]) -> list[dict[str, Any]]:
    ids, c = [row.id for row in rows], held_readings.c
    absences = await absences_of(tx, ids)
    query = sa.select(c.ven_id, sa.func.array_agg(c.resource.distinct())).where(among(c.ven_id, ids))
    unmapped = {row[0]: row[1] for row in await tx.legacy.all(query.group_by(c.ven_id))}
    return [
        row._asdict()
        | {
            "ven_id": row.id,
            "registered": row.registration_id is not None,
            "absences": absences[row.id],
            "deviation": row.deviations[0]["message"] if row.deviations else None,
            "unmapped_resources": unmapped.get(row.id, []),
        }
        for row in rows
    ]


async def _details(tx: Transaction, caller: Caller, ven_id: str) -> VenDetails:
    await tx.flush()
    if not (found := await _views(tx, await tx.legacy.all(_visible(caller).where(vens.c.id == ven_id)))):
        raise not_found("VEN", ven_id)
    mapped = await tx.legacy.all(resource_sites.select().filter_by(ven_id=ven_id))
    offered = report_requests.select().filter_by(ven_id=ven_id).where(report_requests.c.status != "withdrawn")
    reports = [
        OfferedReport(**row._mapping) for row in await tx.legacy.all(offered.order_by(report_requests.c.specifier))
    ]
    return VenDetails(**found[0], resources={row.resource: row.site for row in mapped}, reports=reports)


async def _lock(tx: Transaction, caller: Caller, ven_id: str) -> Ven:
    if not (found := await lock_vens(tx, vens.c.id == ven_id, caller.own(vens.c.participant))):
        raise not_found("VEN", ven_id)
    stir(tx, found[0].participant)
    return found[0]


@router.get("/vens")
async def list_vens(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, silent: bool | None = None, participant: Id | None = None
) -> Page[VenView]:
    async with runtime.transaction() as tx:
        await store_contacts(tx)
        query = _visible(caller).where(matching(vens, silent=silent, participant=participant))
        rows, cursor = await paging.by(
            ven_id=vens.c.id, name=credentials.c.name, participant=vens.c.participant, last_contact=vens.c.last_contact
        ).fetch(tx, query, vens.c.id)
        return Page(items=[VenView(**each) for each in await _views(tx, rows)], next=cursor)


@router.get("/vens/{id}")
async def get_ven(id: Id, runtime: CurrentRuntime, caller: Reader) -> VenDetails:
    async with runtime.transaction() as tx:
        await store_contacts(tx)
        return await _details(tx, caller, id)


@router.patch("/vens/{id}")
async def change_ven(id: Id, body: VenChanges, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    changes = body.model_dump(exclude_unset=True, exclude={"resources"})
    async with runtime.transaction() as tx:
        ven = await _lock(tx, caller, id)
        fingerprint = changes.get("fingerprint", ven.fingerprint)
        if fingerprint != ven.fingerprint:
            if caller.participant:
                raise invalid_field("fingerprint", "only the utility records a certificate. Send it the fingerprint.")
            await tx.lock("fingerprints")
            if fingerprint and (
                other := await tx.legacy.value(sa.select(vens.c.id).filter_by(fingerprint=fingerprint))
            ):
                raise Problem(409, "fingerprint_taken", f"The VEN {other} has this certificate.")
        if changes.get("signs", ven.signs) and fingerprint is None:
            raise invalid_field("signs", "a VEN that signs needs a fingerprint.")
        if changes:
            await tx.execute(vens.update().where(vens.c.id == id).values(changes))
        if "resources" in body.model_fields_set:
            await map_resources(tx, ven, body.resources)
        return await _details(tx, caller, id)


@router.get("/vens/{id}/messages")
async def list_raw_messages(id: Id, runtime: CurrentRuntime, caller: Reader) -> Page[RawMessage]:
    """Its last 20 requests and their replies, newest first. Empty polls are left out."""
    async with runtime.transaction() as tx:
        if await tx.legacy.first(_visible(caller).where(vens.c.id == id)) is None:
            raise not_found("VEN", id)
        rows = await tx.legacy.all(messages.select().filter_by(ven_id=id).order_by(messages.c.number.desc()))
    texts = [{name: getattr(row, name).decode(errors="replace") for name in ("request", "reply")} for row in rows]
    return Page(items=[RawMessage(at=row.at, name=row.name, **text) for row, text in zip(rows, texts, strict=True)])


async def _order(runtime: Runtime, caller: Caller, ven_id: str, order: str) -> VenDetails:
    async with runtime.transaction() as tx:
        ven = await _lock(tx, caller, ven_id)
        if ven.registration_id is None:
            raise Problem(409, "not_registered", f"The VEN {ven_id} has no 2.0b registration.")
        ven.order, ven.order_due_at = order, tx.now
        ven.save(tx)
        return await _details(tx, caller, ven_id)


@router.post("/vens/{id}/reregister")
async def request_reregistration(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    """At its next poll, a 2.0b VEN is asked to register and offer its reports again."""
    return await _order(runtime, caller, id, "reregister")


@router.post("/vens/{id}/cancel-registration")
async def cancel_registration(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    """At its next poll, a 2.0b VEN is told to stop. It may register again; to bar it, revoke its token."""
    return await _order(runtime, caller, id, "cancel")
