"""A participant's contacts. The API replaces them all at once, so a change to one sends the others back with it."""

import hashlib

from markupsafe import Markup

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, Blocks, target_id, warnings_of
from peakcall_console.web.blocks import note
from peakcall_console.web.forms import Field, FormValues, titled_choices
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Contact, Participant
from peakcall_runtime.problems import Problem

_FIELDS = [
    Field("name"),
    Field("role", choices=titled_choices("primary", "alternate")),
    Field("email", "E-mail address", "email"),
    Field("phone", kind="tel", hint="With its country code.", optional=True),
    Field("webhook_url", "Webhook address", optional=True),
    Field(
        "channels", "Told at once by", "list", "Of email, sms, voice and webhook, with commas between.", optional=True
    ),
    Field("fallback_channels", "Then by", "list", "In order, after a failure or silence.", optional=True),
]


def _key(contact: Contact) -> str:
    """A contact has no id, and two may share a role and an address, so a form names one by all that it holds."""
    return hashlib.sha256(contact.model_dump_json().encode()).hexdigest()[:16]


async def _locate_contact(visit: Visit) -> tuple[Participant, int | None]:
    """Gives the participant, and the position of the contact that the form is about. A new contact has none."""
    participant = await visit.api.get(routes.GET_PARTICIPANT, target_id(visit))
    wanted = visit.query.get("_contact")
    if not wanted:
        return participant, None
    keys = [_key(contact) for contact in participant.contacts]
    if wanted not in keys:
        raise Problem(
            409, "contact_changed", "This contact was changed or removed meanwhile. Go back, and choose it again."
        )
    return participant, keys.index(wanted)


async def _current_values(visit: Visit) -> FormValues:
    participant, position = await _locate_contact(visit)
    if position is None:
        return {}
    contact = participant.contacts[position]
    return {
        "name": contact.name,
        "role": contact.role,
        "email": contact.email,
        "phone": contact.phone,
        "webhook_url": contact.webhook_url,
        "channels": ", ".join(contact.channels or ()),
        "fallback_channels": ", ".join(contact.fallback_channels or ()),
    }


async def _participant_with_contact(visit: Visit, values: FormValues) -> FormValues:
    """Adds or replaces the contact. A form without values removes it."""
    participant, position = await _locate_contact(visit)
    sent = [values] if values else []
    if position is None:
        # Adding a contact that is there already, alike in every field, changes nothing.
        is_listed = any(contact.model_dump(exclude_none=True) == values for contact in participant.contacts)
        contacts = [*participant.contacts, *([] if is_listed else sent)]
    else:
        contacts = [*participant.contacts[:position], *sent, *participant.contacts[position + 1 :]]
    return {"name": participant.name, "contacts": contacts}


def _first_channels(contact: Contact) -> Markup:
    default = ["email", "webhook"] if contact.webhook_url else ["email"]
    return display.joined(map(display.words, contact.channels or default))


def _fallback_channels(contact: Contact) -> str:
    if contact.fallback_channels is None:
        return "Any other that it has"
    return display.joined(map(display.words, contact.fallback_channels))


_COLUMNS: Columns[Contact] = [
    Column("Name", lambda contact: display.two_lines(contact.name, display.title(contact.role))),
    Column("Reached at", lambda contact: display.joined([contact.email, contact.phone, contact.webhook_url], "<br>")),
    Column("Told at once by", _first_channels),
    Column("Then by", _fallback_channels),
]


def _describe_contacts(visit: Visit, participant: Participant) -> Blocks:
    chosen = next((contact for contact in participant.contacts if _key(contact) == visit.query.get("_contact")), None)
    return [
        table(f"The contacts of {participant.name}", participant.contacts, _COLUMNS, "There are none yet."),
        note("plain", f"This form is about {chosen.name}, {chosen.email}.") if chosen else None,
    ]


_PARTICIPANT = Subject("participant", by_id(routes.GET_PARTICIPANT), _describe_contacts)

_SAVE = Action(
    "set-contact",
    "Save the contact",
    routes.UPDATE_PARTICIPANT,
    "The contact is saved.",
    _FIELDS,
    initial_values=_current_values,
    body=_participant_with_contact,
    warnings=warnings_of,
    subject=_PARTICIPANT,
)
_REMOVE = Action(
    "remove-contact",
    "Remove the contact",
    routes.UPDATE_PARTICIPANT,
    "The contact is removed.",
    explanation="This person gets no more notices.",
    style="danger",
    body=_participant_with_contact,
    warnings=warnings_of,
    subject=_PARTICIPANT,
)


def contact_table(visit: Visit, participant: Participant) -> Table | None:
    def buttons(contact: Contact) -> list[Markup | None]:
        return [
            _SAVE.button(visit, "Edit", seen=participant, _id=participant.id, _contact=_key(contact)),
            _REMOVE.button(visit, "Remove", seen=participant, _id=participant.id, _contact=_key(contact)),
        ]

    columns: Columns[Contact] = [*_COLUMNS, tables.buttons(buttons)]
    add = _SAVE.button(visit, "Add a contact", seen=participant, _id=participant.id)
    return table("Contacts", participant.contacts, columns, "Nobody would be told of an event. Add a contact.", [add])
