"""The list of who is reachable, and the route that lets a stopped address be tried again."""

from dataclasses import replace
from typing import Annotated

import sqlalchemy as sa
from fastapi import Query

from peakcall_core.findings import Finding
from peakcall_notification.channels.addresses import resume_address
from peakcall_notification.contacts.models import ParticipantReachability, ResumedAddress, StoppedAddress
from peakcall_notification.contacts.states import IN_TROUBLE, participant_states
from peakcall_notification.contacts.views import reachability_views
from peakcall_notification.tables.channels import AddressRow
from peakcall_notification.tables.copies import ContactRouteRow, ParticipantRow
from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import not_found
from peakcall_runtime.web.auth import Caller, OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page

router = api_router("Notices")

_CONTACT_FIELDS: sa.ColumnElement[str] = sa.literal_column(
    """'$[*].keyvalue() ? (@.key like_regex "^(name|email|phone|webhook_url)$").value'"""
)
_SEARCHED_TEXT = sa.func.concat_ws(
    "\n",
    ParticipantRow.id,
    ParticipantRow.name,
    sa.func.jsonb_path_query_array(ParticipantRow.contacts, _CONTACT_FIELDS),
)


@router.get("/reachability")
async def list_participant_reachability(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    participant: Id | None = None,
    in_trouble: Annotated[bool | None, Query(description="True keeps the `impaired` and the `unreachable`.")] = None,
) -> Page[ParticipantReachability]:
    """Each participant's contacts, with the last success and failure on each channel. `q` also searches contacts.

    A participant sees only the state of an address that another participant uses too.
    """
    query, state = participant_states(runtime.settings)
    query = query.where(caller.own(ParticipantRow.id), matching({ParticipantRow.id: participant}))
    if in_trouble is not None:
        query = query.where(state.in_(IN_TROUBLE) if in_trouble else state.not_in(IN_TROUBLE))
    if search := (paging.q or "").strip():
        query = query.where(sa.func.strpos(sa.func.lower(_SEARCHED_TEXT), sa.func.lower(search)) > 0)
    ordered = replace(paging, q=None).by(participant=ParticipantRow.id, name=ParticipantRow.name)
    async with runtime.transaction() as tx:
        found, cursor = await ordered.fetch_rows(tx, query.add_columns(state), ParticipantRow.id)
        return Page(items=await reachability_views(tx, caller, found), next=cursor)


@router.post("/addresses/resume")
async def resume_stopped_address(
    body: StoppedAddress, runtime: CurrentRuntime, caller: OperatorOrParticipant
) -> ResumedAddress:
    """Let messages go again to a number that replied STOP, or a webhook that answered 410.

    The next such answer stops the address again. Notices that failed meanwhile are not sent again by this.
    """
    async with runtime.transaction() as tx:
        if not await _is_known(tx, caller, body):
            raise not_found("such address as", body.address)
        tx.subject = body.address
        was_stopped = await resume_address(tx, body.channel, body.address)
    warnings = []
    if body.channel == "sms":
        sender = runtime.settings.twilio_from or "the number that notices come from"
        message = f"The person must also text START to {sender}. Until then, Twilio refuses every text to them."
        warnings.append(Finding("start_needed", message))
    return ResumedAddress(was_stopped=was_stopped, warnings=warnings)


async def _is_known(tx: Transaction, caller: Caller, stopped: StoppedAddress) -> bool:
    """A participant knows only its contacts' addresses. Staff also know those of homes and operators."""
    is_a_route = (ContactRouteRow.channel == stopped.channel) & (ContactRouteRow.address == stopped.address)
    if await tx.exists(is_a_route, caller.own(ContactRouteRow.participant)):
        return True
    was_used = (AddressRow.channel == stopped.channel) & (AddressRow.address == stopped.address)
    return caller.participant is None and await tx.exists(was_used)
