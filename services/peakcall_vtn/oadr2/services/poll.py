"""OadrPoll: the VEN asks whether the VTN has anything for it."""

from peakcall_vtn.formats import END_OF_TIME
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.services.events import distribute_events
from peakcall_vtn.oadr2.services.registration import send_registration_order
from peakcall_vtn.oadr2.services.reports import ask_again_for_reports


async def answer_poll(request: VenRequest) -> str:
    """A reply holds one message. Events come first, then an operator's order, and then a request for reports."""
    ven, now = request.ven, request.tx.now
    send_times = (ven_event.next_send_at(now) for ven_event in request.ven_events)
    events_due_at = min(filter(None, send_times), default=END_OF_TIME)
    if events_due_at <= now:
        return distribute_events(request)
    if ven.order_due_at and ven.order_due_at <= now:
        return send_registration_order(request)
    if ven.reports_due_at and ven.reports_due_at <= now:
        create_report = await ask_again_for_reports(request)
        if create_report:
            return create_report
    request.empty_until = min(filter(None, (events_due_at, ven.order_due_at, ven.reports_due_at)))
    return request.ok()
