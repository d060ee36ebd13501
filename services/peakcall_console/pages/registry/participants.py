"""Participants, with their contacts, VENs, enrollments and sites."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.admin.tokens import show_token_once
from peakcall_console.pages.registry.contacts import contact_table
from peakcall_console.pages.registry.enrollments import enrollment_list
from peakcall_console.pages.registry.sites import ADD_SITE, site_list
from peakcall_console.pages.registry.vens import ADD_VEN, ven_list
from peakcall_console.pages.registry.webhook_secrets import webhook_secrets_card
from peakcall_console.web import display
from peakcall_console.web.actions import (
    Action,
    warnings_of,
)
from peakcall_console.web.api import url
from peakcall_console.web.blocks import (
    messages,
    note,
)
from peakcall_console.web.forms import (
    Field,
    FormValues,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Participant

router = page_router()


def _with_primary_contact(_: Visit, values: FormValues) -> FormValues:
    contact = {"name": values.get("contact"), "role": "primary", "email": values.get("email")}
    return {"id": values.get("id"), "name": values.get("name"), "contacts": [contact]}


_ADD = Action(
    "add-participant",
    "Add a participant",
    routes.CREATE_PARTICIPANT,
    "The participant is added.",
    [
        Field("id", "ID", hint="Short, and for good."),
        Field("name"),
        Field("contact", "Primary contact"),
        Field("email", "E-mail address", "email"),
    ],
    style="primary",
    body=_with_primary_contact,
    warnings=warnings_of,
    next_page=lambda participant: url("/participants/{}", participant.id),
)
_ADD_TOKEN = Action(
    "add-own-token",
    "Make an API token",
    routes.CREATE_PARTICIPANT_TOKEN,
    "The token is made",
    [Field("name")],
    creates=True,
    result=show_token_once,
)


def _first_contact(participant: Participant) -> Markup | None:
    if not participant.contacts:
        return None
    return display.two_lines(participant.contacts[0].name, participant.contacts[0].email)


@router.get("/participants")
async def list_participants(visit: SignedIn) -> Response:
    columns: Columns[Participant] = [
        Column("Name", lambda participant: display.link(participant.name, "/participants/{}", participant.id), "name"),
        Column("ID", lambda participant: participant.id, "id"),
        Column("Contact", _first_contact),
        Column("Barred for", lambda participant: participant.barred_for),
    ]
    title, empty = "Aggregators and direct customers", "There are none yet. Add the first."
    participants = await listing(visit, title, routes.LIST_PARTICIPANTS, columns, empty, sort="name")
    return visit.page("Participants", participants, buttons=[_ADD.button(visit)])


@router.get("/participants/{id}")
async def show_participant(id: str, visit: SignedIn) -> Response:
    participant = await visit.api.get(routes.GET_PARTICIPANT, id)
    lists = await asyncio.gather(
        visit.if_available("VENs", ven_list(visit, "VENs", ADD_VEN.button(visit, _id=id), participant=id)),
        enrollment_list(visit, "Enrollments", participant=id),
        site_list(visit, "Sites", ADD_SITE.button(visit, participant=id), participant=id),
    )
    barred_for = participant.barred_for
    return visit.page(
        participant.name,
        note("bad", f"It is barred from bidding and enrolling: {barred_for}") if barred_for else None,
        messages(participant.warnings),
        contact_table(visit, participant),
        await webhook_secrets_card(visit, participant),
        *lists,
        trail=[] if visit.participant else [("Participants", "/participants")],
        lead=id,
        buttons=[_ADD_TOKEN.button(visit, _id=id)],
    )
