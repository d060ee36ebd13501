"""What the VTN says to each request."""

from collections.abc import Awaitable, Callable

from peakcall_core.findings import quoted
from peakcall_vtn.formats import END_OF_TIME
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.services import events, opts, registration, reports


async def _poll(turn: Turn) -> str:
    """One message, and events come first."""
    ven, now = turn.ven, turn.tx.now
    news_at = min(filter(None, (offer.news_at(now) for offer in turn.offers)), default=END_OF_TIME)
    if news_at <= now:
        return events.distribute(turn)
    if ven.order_due_at and ven.order_due_at <= now:
        return registration.give_order(turn)
    if ven.reports_due_at and ven.reports_due_at <= now and (asking := await reports.ask_again(turn)):
        return asking
    turn.quiet_until = min(filter(None, (news_at, ven.order_due_at, ven.reports_due_at)))
    return turn.ok()


async def _take_note(turn: Turn) -> str:
    if not turn.request.is_success:
        said = [each.value for name in ("responseCode", "responseDescription") for each in turn.request.all(name)[:1]]
        turn.ven.deviates(turn.tx, f"It reported an error in {turn.request.name}: {' '.join(said)}")
    return turn.ok()


async def _offer_no_reports(turn: Turn) -> str:
    code = codes.REPORT_NOT_SUPPORTED if turn.request.name == "oadrCreateReport" else codes.INVALID_ID
    raise RefusalError(code, "The VTN offers no reports of its own.")


_REGISTRATION: dict[str, Callable[[Turn], Awaitable[str]]] = {
    "oadrQueryRegistration": registration.query,
    "oadrCreatePartyRegistration": registration.register,
    "oadrCancelPartyRegistration": registration.cancel,
    "oadrCanceledPartyRegistration": registration.canceled,
}
_STEPS = _REGISTRATION | {
    "oadrPoll": _poll,
    "oadrRequestEvent": events.request_event,
    "oadrCreatedEvent": events.created_event,
    "oadrCreateOpt": opts.create_opt,
    "oadrCancelOpt": opts.cancel_opt,
    "oadrRegisterReport": reports.register_reports,
    "oadrCreatedReport": reports.created_report,
    "oadrUpdateReport": reports.update_report,
    "oadrCreateReport": _offer_no_reports,
    "oadrCancelReport": _offer_no_reports,
    "oadrCanceledReport": _take_note,
    "oadrRegisteredReport": _take_note,
    "oadrResponse": _take_note,
}


async def answer(turn: Turn) -> str:
    name = turn.request.name
    if name not in _STEPS:
        raise RefusalError(codes.NOT_RECOGNIZED, f"The VTN does not take {quoted(name)}.")
    if turn.ven.cancelled and name not in _REGISTRATION:
        raise RefusalError(codes.NOT_AUTHORIZED, "This VEN's registration was cancelled. Register again.")
    return await _STEPS[name](turn)
