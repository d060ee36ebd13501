"""Participants, with their contacts, VENs, enrollments and sites."""

import asyncio

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.admin.tokens import shown_once
from peakcall_console.pages.registry import sites, vens
from peakcall_console.pages.registry.enrollments import enrollment_list
from peakcall_console.web import cells, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Notes, messages
from peakcall_console.web.forms import Field, choice
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, listing, table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_runtime.problems import Problem

router = page_router()

_CHANNELS = "Of email, sms, voice and webhook, with commas between."
_CONTACT = [
    Field("name"),
    choice("role", "", "primary", "alternate"),
    Field("email", "E-mail address", "email"),
    Field("phone", "Phone?", "tel", "With its country code."),
    Field("webhook_url", "Webhook address?"),
    Field("channels", "Told at once by?", "list", _CHANNELS),
    Field("fallback_channels", "Then by?", "list", "In order, after a failure or silence."),
]


async def _contacts(visit: Visit) -> tuple[Item, int]:
    """The participant, and the place of the contact that the address names; past the end for a new one."""
    participant = await visit.api.get("/participants/{}", visit.query.get("_id", ""))
    known = [f"{each['role']}:{each['email']}" for each in participant["contacts"]]
    if (wanted := visit.query.get("_contact")) and wanted not in known:
        raise Problem(409, "contact_changed", "This contact was changed or removed meanwhile.")
    return participant, known.index(wanted) if wanted else len(known)


async def _contact_values(visit: Visit) -> Item:
    participant, place = await _contacts(visit)
    own: Item = next(iter(participant["contacts"][place:]), {})
    return {name: ", ".join(value) if isinstance(value, list) else value for name, value in own.items()}


async def _with_contact(visit: Visit, contact: Item) -> Item:
    participant, place = await _contacts(visit)
    if contact and place == len(participant["contacts"]):
        # The same form, sent twice.
        participant["contacts"] = [
            e for e in participant["contacts"] if (e["role"], e["email"]) != (contact.get("role"), contact.get("email"))
        ]
    participant["contacts"][place : place + 1] = [contact] if contact else []
    return {name: participant[name] for name in ("name", "contacts")}


_ADD = Action(
    "add-participant",
    "Add a participant",
    "POST /participants",
    "The participant is added.",
    [
        Field("id", "ID", hint="Short, and for good."),
        Field("name"),
        Field("contact", "Primary contact"),
        Field("email", "E-mail address", "email"),
    ],
    style="primary",
    body=lambda _, own: {
        "id": own.get("id"),
        "name": own.get("name"),
        "contacts": [{"name": own.get("contact"), "role": "primary", "email": own.get("email")}],
    },
    then=lambda participant: url("/participants/{}", participant["id"]),
)
_SET_CONTACT = Action(
    "set-contact",
    "Save the contact",
    "PUT /participants/{id}",
    "The contact is saved.",
    _CONTACT,
    start=_contact_values,
    body=_with_contact,
)
_REMOVE_CONTACT = Action(
    "remove-contact",
    "Remove the contact",
    "PUT /participants/{id}",
    "The contact is removed.",
    explain="This person gets no more notices.",
    style="danger",
    body=_with_contact,
)
_ADD_TOKEN = Action(
    "add-own-token",
    "Make an API token",
    "POST /participants/{id}/tokens",
    "The token is made",
    [Field("name")],
    creates=True,
    shows=shown_once,
)


@router.get("/participants")
async def list_participants(visit: SignedIn) -> Response:
    columns = [
        Column("Name", lambda each: cells.link(each["name"], "/participants/{}", each["id"]), "name"),
        Column("ID", "id", "id"),
        Column(
            "Contact",
            lambda e: cells.below(e["contacts"][0]["name"], e["contacts"][0]["email"]) if e["contacts"] else None,
        ),
        Column("Barred for", "barred_for"),
    ]
    found = await listing(
        visit,
        "Aggregators and direct customers",
        "/participants",
        columns,
        "There are none yet. Add the first.",
        sort="name",
    )
    return visit.page("Participants", found, buttons=[_ADD.button(visit)])


@router.get("/participants/{id}")
async def show_participant(id: str, visit: SignedIn) -> Response:
    participant = await visit.api.get("/participants/{}", id)

    def offered(each: Item) -> list[Markup | None]:
        own = {"_id": id, "_contact": f"{each['role']}:{each['email']}"}
        return [_SET_CONTACT.button(visit, "Edit", "", **own), _REMOVE_CONTACT.button(visit, "Remove", "danger", **own)]

    contacts = [
        Column("Name", lambda each: cells.below(each["name"], cells.title(each["role"]))),
        Column(
            "Reached at", lambda each: cells.joined((each[name] for name in ("email", "phone", "webhook_url")), "<br>")
        ),
        Column(
            "Told at once by",
            lambda each: cells.joined(
                map(cells.words, each["channels"] or ["email", *["webhook"] * bool(each["webhook_url"])])
            ),
        ),
        Column(
            "Then by",
            lambda each: (
                "Any other that it has"
                if each["fallback_channels"] is None
                else cells.joined(map(cells.words, each["fallback_channels"]))
            ),
        ),
        tables.buttons(offered),
    ]
    lists = await asyncio.gather(
        visit.attempt("VENs", vens.ven_list(visit, "VENs", vens.ADD_VEN.button(visit, _id=id), participant=id)),
        enrollment_list(visit, "Enrollments", participant=id),
        sites.site_list(visit, "Sites", sites.ADD_SITE.button(visit, participant=id), participant=id),
    )
    add = [_SET_CONTACT.button(visit, "Add a contact", _id=id)]
    return visit.page(
        participant["name"],
        Notes(
            "bad",
            [f"It is barred from bidding and enrolling: {participant['barred_for']}"] * bool(participant["barred_for"]),
        ),
        messages(participant["warnings"]),
        table("Contacts", participant["contacts"], contacts, "Nobody would be told of an event. Add a contact.", add),
        *lists,
        trail=[] if visit.participant else [("Participants", "/participants")],
        lead=id,
        buttons=[_ADD_TOKEN.button(visit, _id=id)],
    )
