"""The routes under /api/v1/vens."""

import sqlalchemy as sa

from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.tables import CredentialRow
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.lag import WATCH, when_behind
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page
from peakcall_runtime.web.revisions import STEP, is_conditional, require_unchanged
from peakcall_vtn.admin.models import RawMessage, VenChanges, VenDetails, VenView
from peakcall_vtn.admin.views import load_ven_details, load_ven_views
from peakcall_vtn.telemetry.sites import map_resources
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls
from peakcall_vtn.vens.records import UNREVOKED_VENS, Ven, find_ven, lock_vens
from peakcall_vtn.vens.status import store_contacts
from peakcall_vtn.vens.tables import MessageRow, Order, VenRow

router = api_router("VENs")


@router.get("/vens")
@when_behind(WATCH)
async def list_vens(
    runtime: CurrentRuntime, caller: Reader, paging: Browsing, silent: bool | None = None, participant: Id | None = None
) -> Page[VenView]:
    query = UNREVOKED_VENS.where(
        caller.own(VenRow.participant), matching({VenRow.silent: silent, VenRow.participant: participant})
    )
    sortable = paging.by(
        ven_id=VenRow.id, name=CredentialRow.name, participant=VenRow.participant, last_contact=VenRow.last_contact
    )
    async with runtime.transaction() as tx:
        await store_contacts(tx)
        rows, cursor = await sortable.fetch_rows(tx, query, VenRow.id)
        return Page(items=await load_ven_views(tx, [Ven(*row) for row in rows]), next=cursor)


@router.get("/vens/{id}")
async def get_ven(id: Id, runtime: CurrentRuntime, caller: Reader) -> VenDetails:
    async with runtime.transaction() as tx:
        await store_contacts(tx)
        return await _current_details(tx, caller, id)


@router.patch("/vens/{id}", dependencies=STEP)
async def change_ven(id: Id, body: VenChanges, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    given = body.model_fields_set
    async with runtime.transaction() as tx:
        ven = await _lock_for_change(tx, caller, id)
        fingerprint = body.fingerprint if "fingerprint" in given else ven.fingerprint
        signs = body.signs if "signs" in given else ven.signs
        if fingerprint != ven.fingerprint:
            await _check_new_fingerprint(tx, caller, fingerprint)
        if signs and fingerprint is None:
            raise invalid_field("signs", "a VEN that signs needs a fingerprint.")
        settings: Values = {
            VenRow.fingerprint: fingerprint,
            VenRow.signs: signs,
            VenRow.load_dispatch: body.load_dispatch if "load_dispatch" in given else ven.load_dispatch,
            VenRow.silent_minutes: body.silent_minutes if "silent_minutes" in given else ven.silent_minutes,
        }
        await tx.update(VenRow, id, settings)
        if "resources" in given:
            await map_resources(tx, ven, body.resources)
        return await _current_details(tx, caller, id)


@router.get("/vens/{id}/messages")
async def list_raw_messages(id: Id, runtime: CurrentRuntime, caller: Reader) -> Page[RawMessage]:
    """The VEN's last 20 requests and their replies, newest first. Empty polls are left out."""
    async with runtime.transaction() as tx:
        await _require_visible(tx, caller, id)
        rows = await tx.all(sa.select(MessageRow).where(MessageRow.ven_id == id).order_by(MessageRow.number.desc()))
    messages = [
        RawMessage(
            at=row.at,
            name=row.name,
            request=row.request.decode(errors="replace"),
            reply=row.reply.decode(errors="replace"),
        )
        for row in rows
    ]
    return Page(items=messages)


@router.post("/vens/{id}/reregister", dependencies=STEP)
async def request_reregistration(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    """At its next poll, a 2.0b VEN is asked to register and offer its reports again."""
    return await _place_order(runtime, caller, id, "reregister")


@router.post("/vens/{id}/cancel-registration", dependencies=STEP)
async def cancel_registration(id: Id, runtime: CurrentRuntime, caller: OperatorOrParticipant) -> VenDetails:
    """At its next poll, a 2.0b VEN is told to stop. It may register again; to bar it, revoke its token."""
    return await _place_order(runtime, caller, id, "cancel")


async def _place_order(runtime: Runtime, caller: Caller, ven_id: str, order: Order) -> VenDetails:
    async with runtime.transaction() as tx:
        ven = await _lock_for_change(tx, caller, ven_id)
        if ven.registration_id is None:
            raise Problem(409, "not_registered", f"The VEN {ven_id} has no 2.0b registration.")
        ven.order, ven.order_due_at = order, tx.now
        ven.save(tx)
        return await _current_details(tx, caller, ven_id)


async def _check_new_fingerprint(tx: Transaction, caller: Caller, fingerprint: str | None) -> None:
    if caller.participant:
        raise invalid_field("fingerprint", "only the utility records a certificate. Send it the fingerprint.")
    await tx.lock(Lock.FINGERPRINTS)
    if fingerprint is None:
        return
    if holder := await tx.first(sa.select(VenRow.id).where(VenRow.fingerprint == fingerprint)):
        raise Problem(409, "fingerprint_taken", f"The VEN {holder} has this certificate.")


async def _require_visible(tx: Transaction, caller: Caller, ven_id: str) -> Ven:
    if (ven := await find_ven(tx, VenRow.id == ven_id, caller.own(VenRow.participant))) is None:
        raise not_found("VEN", ven_id)
    return ven


async def _lock_for_change(tx: Transaction, caller: Caller, ven_id: str) -> Ven:
    if not (vens := await lock_vens(tx, VenRow.id == ven_id, caller.own(VenRow.participant))):
        raise not_found("VEN", ven_id)
    if is_conditional():
        require_unchanged("VEN", await load_ven_details(tx, vens[0]))
    invalidate_empty_polls(tx, vens[0].participant)
    return vens[0]


async def _current_details(tx: Transaction, caller: Caller, ven_id: str) -> VenDetails:
    await tx.flush()
    return await load_ven_details(tx, await _require_visible(tx, caller, ven_id))
