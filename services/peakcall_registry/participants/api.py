"""Participants, and the people who are told about their events."""

import asyncio
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.registry_pb2 import ParticipantRecorded
from peakcall_core.findings import Finding
from peakcall_registry.tables import participants
from peakcall_rules.basics.addresses import Email, Phone
from peakcall_rules.basics.fields import Id, Name, Strict, refuse
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy, CallbackUrl
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import insert_row, update_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import at_field, not_found, refused
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, OperatorOrParticipant, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Registry")


Channel = Literal["email", "sms", "voice", "webhook"]
_NEEDS = {"email": "email", "sms": "phone", "voice": "phone", "webhook": "webhook_url"}


class Contact(Strict):
    name: Name
    role: Literal["primary", "alternate"]
    email: Email
    phone: Phone | None = None
    webhook_url: CallbackUrl | None = None
    channels: list[Channel] | None = Field(
        None, min_length=1, max_length=4, description="Used at once. Absent: e-mail, and the webhook if there is one."
    )
    fallback_channels: list[Channel] | None = Field(
        None, max_length=4, description="Used in order after a failure or silence. Absent: all others that it has."
    )

    @model_validator(mode="after")
    def _has_each_address(self) -> Self:
        for key in ("channels", "fallback_channels"):
            for channel in getattr(self, key) or ():
                if getattr(self, _NEEDS[channel]) is None:
                    raise refuse(f"{channel} needs the contact's {_NEEDS[channel]}.", key)
        return self

    def chosen(self) -> dict[str, Any]:
        """With both lists of channels spelled out."""
        first = list[str](dict.fromkeys(self.channels or (("email", "webhook") if self.webhook_url else ("email",))))
        has = [channel for channel, field in _NEEDS.items() if getattr(self, field)]
        later = dict.fromkeys(has if self.fallback_channels is None else self.fallback_channels)
        return self.model_dump() | {"channels": first, "fallback_channels": [c for c in later if c not in first]}


class ParticipantDetails(Strict):
    name: Name
    contacts: list[Contact] = Field(max_length=20)


class NewParticipant(ParticipantDetails):
    id: OptionalId


class Participant(BaseModel):
    id: str
    name: str
    contacts: list[Contact]
    barred_for: str | None
    warnings: list[Finding]


async def find_participant(tx: Transaction, participant_id: str, caller: Caller) -> Row:
    row = await tx.legacy.get(participants, participant_id) if caller.may_see(participant_id) else None
    if row is None:
        raise not_found("participant", participant_id)
    return row


async def require_participant(tx: Transaction, participant_id: str) -> None:
    if await tx.legacy.get(participants, participant_id) is None:
        cause = f"there is no participant {participant_id}. Create it first."
        raise refused("unknown_participant", [at_field(["participant"], cause, "unknown_participant")])


def _view(row: Row) -> Participant:
    roles = {contact["role"] for contact in row.contacts}
    warnings = [
        Finding(f"no_{role}_contact", f"There is no {role} contact to send notices to.")
        for role in ("primary", "alternate")
        if role not in roles
    ]
    return Participant(id=row.id, name=row.name, contacts=row.contacts, barred_for=row.barred_for, warnings=warnings)


def _announce(tx: Transaction, row: Row) -> None:
    contacts = [Contact(**contact).chosen() for contact in row.contacts]
    values = {
        "id": row.id,
        "version": row.version,
        "name": row.name,
        "contacts": contacts,
        "barred": bool(row.barred_for),
    }
    tx.publish(to_message(ParticipantRecorded, values), key=row.id)


async def _revise(tx: Transaction, participant_id: str, **values: Any) -> Participant:
    row = await update_row(tx, participants, participant_id, **values, version=participants.c.version + 1)
    _announce(tx, row)
    return _view(row)


async def set_bar(tx: Transaction, participant_id: str, reason: str | None) -> Participant:
    return await _revise(tx, participant_id, barred_for=reason)


async def _check_webhooks(runtime: Runtime, contacts: list[Contact]) -> None:
    if urls := {n: contact.webhook_url for n, contact in enumerate(contacts) if contact.webhook_url}:
        async with runtime.transaction() as tx:
            reach = await CallbackPolicy.load(tx)
        causes = zip(urls, await asyncio.gather(*map(reach.objection, urls.values())), strict=True)
        if found := [at_field(["contacts", n, "webhook_url"], why, "webhook_refused") for n, why in causes if why]:
            raise refused("webhook_refused", found)


@router.post("/participants", status_code=201)
async def create_participant(body: NewParticipant, runtime: CurrentRuntime, _: Operator) -> Participant:
    await _check_webhooks(runtime, body.contacts)
    async with runtime.transaction() as tx:
        row = await find_repeat(tx, participants, "participant", body.id, body)
        if row is None:
            values = body.model_dump(mode="json")
            row = await insert_row(tx, participants, **values, version=1, request=values)
            _announce(tx, row)
    return _view(row)


@router.put("/participants/{id}")
async def update_participant(
    id: Id, body: ParticipantDetails, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> Participant:
    """Replace the name and contacts. Notices from now on go to the new ones."""
    await _check_webhooks(runtime, body.contacts)
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return await _revise(tx, id, **body.model_dump(mode="json"))


@router.get("/participants")
async def list_participants(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Participant]:
    query = participants.select().where(caller.own(participants.c.id))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "name").fetch(tx, query, participants.c.id)
    return Page(items=[_view(row) for row in rows], next=cursor)


@router.get("/participants/{id}")
async def get_participant(id: Id, runtime: CurrentRuntime, caller: Reader) -> Participant:
    async with runtime.transaction() as tx:
        return _view(await find_participant(tx, id, caller))
