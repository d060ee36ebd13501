"""EiRegisterParty. A VEN's id is allotted beforehand, so a VEN that never registers is served too."""

from datetime import timedelta

from peakcall_core.findings import quoted
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.ven_events import RESEND_AFTER
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.writing import write
from peakcall_vtn.vens.empty_polls import invalidate_empty_polls


def _accepted(request: VenRequest, **values: object) -> str:
    settings = request.tx.settings
    period = timedelta(seconds=settings.poll_seconds(settings.sandbox))
    return request.ok(registration_id=request.ven.registration_id, requested_oadr_poll_freq=period, **values)


async def query_registration(request: VenRequest) -> str:
    return _accepted(request, ven_id=request.ven.id if request.ven.registration_id else None)


async def create_registration(request: VenRequest) -> str:
    """A VEN that registers without its registrationID has lost its memory, and is sent its events anew."""
    message, ven = request.message, request.ven
    transport, profile = message.text("oadrTransportName") or "simpleHttp", message.text("oadrProfileName") or "2.0b"
    if transport.lower() != "simplehttp" or (message.text("oadrHttpPullModel") or "").lower() in ("false", "0"):
        raise RefusalError(codes.NOT_ALLOWED, "The VTN serves simple HTTP, by pull only.")
    if profile.lower() != "2.0b":
        raise RefusalError(codes.NOT_COMPLIANT, f"The VTN serves the profile 2.0b, and not {quoted(profile)}.")
    claimed_id = message.text("registrationID")
    if claimed_id and ven.registration_id and claimed_id != ven.registration_id:
        raise RefusalError(codes.INVALID_ID, "This is not the VEN's registrationID. Register without one.")
    if not claimed_id:
        for ven_event in request.ven_events:
            if ven_event.is_sent:
                ven_event.must_resend = True
                ven_event.save(request.tx)
    _set_registration(request, ven.registration_id or new_id())
    return _accepted(request)


async def cancel_registration(request: VenRequest) -> str:
    registration_id = request.message.require("registrationID")
    if registration_id != request.ven.registration_id:
        raise RefusalError(codes.INVALID_ID, "This is not the VEN's registrationID.")
    _set_registration(request, None)
    return request.ok(registration_id=registration_id)


async def canceled_registration(request: VenRequest) -> str:
    if request.ven.order != "cancel" and not request.ven.cancelled:
        raise RefusalError(codes.OUT_OF_SEQUENCE, "The VTN has not cancelled this registration.")
    _set_registration(request, None)
    return request.ok()


def send_registration_order(request: VenRequest) -> str:
    """An operator's order is given again, after a pause, until the VEN complies."""
    ven = request.ven
    ven.order_due_at = request.tx.now + RESEND_AFTER
    name = "oadrRequestReregistration" if ven.order == "reregister" else "oadrCancelPartyRegistration"
    return write(name, new_id(), ven_id=ven.id, registration_id=ven.registration_id)


def _set_registration(request: VenRequest, registration_id: str | None) -> None:
    ven = request.ven
    ven.registration_id, ven.cancelled = registration_id, registration_id is None
    ven.order = ven.order_due_at = ven.reports_due_at = None
    invalidate_empty_polls(request.tx, ven.participant)
