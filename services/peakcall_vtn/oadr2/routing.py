"""Pass each request to the function that answers its kind of message."""

from collections.abc import Awaitable, Callable

from peakcall_core.findings import quoted
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.services import events, opts, poll, registration, reports


async def _acknowledge(request: VenRequest) -> str:
    """Answers a message that needs no action. An error that it reports is kept for the operator to see."""
    message = request.message
    if not message.is_success:
        error = [node.value for name in ("responseCode", "responseDescription") for node in message.all(name)[:1]]
        request.ven.record_deviation(request.tx, f"It reported an error in {message.name}: {' '.join(error)}")
    return request.ok()


_REGISTRATION_ROUTES: dict[str, Callable[[VenRequest], Awaitable[str]]] = {
    "oadrQueryRegistration": registration.query_registration,
    "oadrCreatePartyRegistration": registration.create_registration,
    "oadrCancelPartyRegistration": registration.cancel_registration,
    "oadrCanceledPartyRegistration": registration.canceled_registration,
}
_ROUTES = _REGISTRATION_ROUTES | {
    "oadrPoll": poll.answer_poll,
    "oadrRequestEvent": events.request_event,
    "oadrCreatedEvent": events.created_event,
    "oadrCreateOpt": opts.create_opt,
    "oadrCancelOpt": opts.cancel_opt,
    "oadrRegisterReport": reports.register_reports,
    "oadrCreatedReport": reports.created_report,
    "oadrUpdateReport": reports.update_report,
    "oadrCreateReport": reports.refuse_vtn_report,
    "oadrCancelReport": reports.refuse_vtn_report,
    "oadrCanceledReport": _acknowledge,
    "oadrRegisteredReport": _acknowledge,
    "oadrResponse": _acknowledge,
}


async def answer_request(request: VenRequest) -> str:
    name = request.message.name
    if name not in _ROUTES:
        raise RefusalError(codes.NOT_RECOGNIZED, f"The VTN does not take {quoted(name)}.")
    if request.ven.cancelled and name not in _REGISTRATION_ROUTES:
        raise RefusalError(codes.NOT_AUTHORIZED, "This VEN's registration was cancelled. Register again.")
    return await _ROUTES[name](request)
