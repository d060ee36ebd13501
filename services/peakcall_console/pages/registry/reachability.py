"""Who is reachable: each contact's channels with their last success and failure, and the VENs."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.pages.checkup.message_tests import SEND_TEST
from peakcall_console.pages.registry.vens import ven_list
from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action, warnings_of
from peakcall_console.web.api import url
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, ListQuery, Table, paged_table
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ContactChannel, ParticipantReachability, ReachableContact

router = page_router()

_RESUME = Action(
    "resume-address",
    "Try the address again",
    routes.RESUME_STOPPED_ADDRESS,
    "Messages go to the address again.",
    [Field("channel", kind="hidden"), Field("address", kind="hidden")],
    warnings=warnings_of,
)
_STOPS = {"sms": "Replied STOP. The person must text START.", "webhook": "Answered 410 Gone."}


@dataclass(frozen=True)
class _Line:
    """One channel of one contact. A participant without contacts has one line, which has neither."""

    participant: ParticipantReachability
    contact: ReachableContact | None = None
    channel: ContactChannel | None = None

    @property
    def begins_contact(self) -> bool:
        return self.contact is None or self.channel is self.contact.channels[0]

    @property
    def begins_participant(self) -> bool:
        return self.contact is None or (self.begins_contact and self.contact is self.participant.contacts[0])


@dataclass(frozen=True)
class _Lines:
    """The lines of one page of participants."""

    items: list[_Line]
    next: str | None


def _lines(participant: ParticipantReachability) -> Iterator[_Line]:
    if not participant.contacts:
        yield _Line(participant)
    for contact in participant.contacts:
        for channel in contact.channels:
            yield _Line(participant, contact, channel)


def _participant(line: _Line) -> Markup:
    participant = line.participant
    if not line.begins_participant:
        return Markup('<span class="quiet">{}</span>').format(participant.name)
    name = display.link(participant.name, "/participants/{}", participant.participant)
    silent = display.counted(participant.vens.silent, "silent VEN") if participant.vens.silent else None
    return display.two_lines(name, display.joined([display.badge(participant.state), silent], " "))


def _contact(line: _Line) -> Markup | str:
    if line.contact is None:
        return "It has no contact."
    if not line.begins_contact:
        return Markup('<span class="quiet">{}</span>').format(line.contact.name)
    phone = Markup('<a href="tel:{0}">{0}</a>').format(line.contact.phone) if line.contact.phone else None
    return display.two_lines(line.contact.name, display.joined([display.title(line.contact.role), phone]))


def _address(channel: ContactChannel) -> Markup:
    name = display.title(channel.channel)
    return display.two_lines(channel.address, f"{name}, as a fallback" if channel.is_fallback else name)


def _state(channel: ContactChannel) -> Markup:
    stop = _STOPS.get(channel.channel) if channel.state == "stopped" else None
    return display.two_lines(display.badge(channel.state), stop)


def _buttons(visit: Visit, line: _Line) -> Iterator[Markup | None]:
    channel = line.channel
    if channel and channel.state == "stopped":
        yield _RESUME.button(visit, "Try again", channel=channel.channel, address=channel.address)
    elif channel and channel.channel in ("email", "sms") and channel.state != "not_set_up":
        yield SEND_TEST.button(visit, "Test", channel=channel.channel, to=channel.address)
    if line.begins_contact and visit.may(routes.UPDATE_PARTICIPANT):
        yield display.button("Edit", url("/participants/{}", line.participant.participant))


async def _contact_list(visit: Visit, in_trouble: bool) -> Table | None:
    def when(at: datetime | None) -> Markup:
        return display.moment(at, visit.zone, year=at is not None and at.year != visit.now.year)

    def last_failure(channel: ContactChannel) -> Markup:
        return display.two_lines(when(channel.last_failure_at), channel.last_failure)

    query = ListQuery.of(visit, default_sort="name")
    page = await visit.api.get(routes.LIST_PARTICIPANT_REACHABILITY, in_trouble=in_trouble or None, **query.parameters)
    lines = _Lines([line for participant in page.items for line in _lines(participant)], page.next)
    columns: Columns[_Line] = [
        Column("Participant", _participant, "name"),
        Column("Contact", _contact),
        Column("Address", lambda line: line.channel and _address(line.channel)),
        Column("State", lambda line: line.channel and _state(line.channel)),
        Column("Last success", lambda line: line.channel and when(line.channel.last_success_at)),
        Column("Last failure", lambda line: line.channel and last_failure(line.channel)),
        tables.buttons(lambda line: _buttons(visit, line)),
    ]
    if in_trouble:
        return paged_table("Participants in trouble", lines, query, columns, "Nobody is known to be in trouble.")
    return paged_table("Contacts", lines, query, columns, "There is no participant yet.")


@router.get("/reachability")
async def show_reachability(visit: SignedIn, in_trouble: bool = False) -> Response:
    if in_trouble:
        ven_title, switch = "Silent VENs", display.button("Show all", "/reachability")
    else:
        ven_title, switch = "VENs", display.button("Show only those in trouble", "/reachability?in_trouble=true")
    contacts, vens = await asyncio.gather(
        _contact_list(visit, in_trouble),
        visit.if_available("VENs", ven_list(visit, ven_title, silent=in_trouble or None)),
    )
    lead = "Each state comes from the last message to that address, whether a notice, a letter or a test."
    return visit.page("Who is reachable", contacts, vens, lead=lead, buttons=[switch])
