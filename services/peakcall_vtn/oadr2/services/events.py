"""EiEvent: the VTN sends events, and the VEN answers them."""

from peakcall_core.findings import quoted
from peakcall_vtn.events.signals import listing_order
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent, load_ven_events
from peakcall_vtn.formats import peakcall_event_id
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.event_list import write_event_list
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.request import VenRequest

ANSWERS = {"optin": "accepted", "optout": "declined"}
"""The answer that each optType means, by its name in lower case."""


def distribute_events(request: VenRequest, limit: int | None = None, request_id: str | None = None) -> str:
    """The whole list is always sent, since a VEN cancels an event that is left out. A poll has no `request_id`."""
    tx = request.tx
    listed = [
        ven_event
        for ven_event in request.ven_events
        if ven_event.served_from <= tx.now and not ven_event.is_done(tx.now)
    ]
    listed = sorted(listed, key=lambda ven_event: listing_order(ven_event.event, tx.now))[:limit]
    for ven_event in listed:
        ven_event.record_sent(tx, "In oadrDistributeEvent.")
    return write_event_list(tx.settings.vtn_id, request.ven.id, listed, tx.now, request_id)


async def request_event(request: VenRequest) -> str:
    return distribute_events(request, request.message.number("replyLimit") or None, request.message.request_id)


async def created_event(request: VenRequest) -> str:
    """One bad answer in a list does not lose the others."""
    refusals = []
    for response in request.message.all("eventResponse"):
        try:
            await _take_response(request, response)
        except RefusalError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    return request.ok()


async def _take_response(request: VenRequest, response: Node) -> None:
    ven_event = await require_answerable_event(request, response)
    answer = ANSWERS.get((response.text("optType") or "").lower(), "received")
    if not response.is_success:
        deviation = f"It answered {ven_event.event.id} with code {response.text('responseCode')}."
        request.ven.record_deviation(request.tx, deviation)
        # A VEN that could not take the event has not consented to it.
        if answer == "accepted":
            answer = "received"
    ven_event.record_answer(request.tx, answer)


async def require_answerable_event(request: VenRequest, node: Node) -> VenEvent:
    """Find the event that `node` names. It must be the VEN's, at the named modification, and not over."""
    tx, ven = request.tx, request.ven
    named_id, modification = node.require("eventID"), node.number("modificationNumber")
    event_id = peakcall_event_id(named_id)
    matches = [ven_event for ven_event in request.ven_events if ven_event.event.id == event_id]
    if not matches:
        # The request holds only the events that are still served, and one that is over has a refusal of its own.
        matches = (await load_ven_events(tx, [ven], EventRow.id == event_id))[ven.id]
    if not matches or matches[0].served_from > tx.now:
        raise RefusalError(codes.INVALID_ID, f"This VEN has no event {quoted(named_id)}.")
    ven_event = matches[0]
    current = ven_event.event.revision - 1
    if modification != current:
        raise RefusalError(codes.OUT_OF_SEQUENCE, f"Event {named_id} is at modification {current}, not {modification}.")
    if tx.now >= ven_event.served_until:
        raise RefusalError(codes.NOT_ALLOWED, f"Event {named_id} is over.")
    return ven_event
