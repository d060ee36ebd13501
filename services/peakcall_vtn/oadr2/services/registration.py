"""EiRegisterParty. A VEN's id is allotted beforehand, so one that never registers is served too."""

from datetime import timedelta

from peakcall_core.findings import quoted
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.events.ven_events import RESEND_AFTER
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.writing import write
from peakcall_vtn.vens.empty_polls import stir


def _accepted(turn: Turn, **values: object) -> str:
    settings = turn.tx.settings
    period = timedelta(seconds=settings.poll_seconds(settings.sandbox))
    return turn.ok(registration_id=turn.ven.registration_id, requested_oadr_poll_freq=period, **values)


async def query(turn: Turn) -> str:
    return _accepted(turn, ven_id=turn.ven.id if turn.ven.registration_id else None)


async def register(turn: Turn) -> str:
    """With its registrationID it registers again. Without, it has lost its memory, and is sent its events anew."""
    request, ven = turn.request, turn.ven
    transport, profile = request.text("oadrTransportName") or "simpleHttp", request.text("oadrProfileName") or "2.0b"
    if transport.lower() != "simplehttp" or (request.text("oadrHttpPullModel") or "").lower() in ("false", "0"):
        raise RefusalError(codes.NOT_ALLOWED, "The VTN serves simple HTTP, by pull only.")
    if profile.lower() != "2.0b":
        raise RefusalError(codes.NOT_COMPLIANT, f"The VTN serves the profile 2.0b, and not {quoted(profile)}.")
    claimed = request.text("registrationID")
    if claimed and ven.registration_id and claimed != ven.registration_id:
        raise RefusalError(codes.INVALID_ID, "This is not the VEN's registrationID. Register without one.")
    if not claimed:
        for offer in turn.offers:
            if offer.is_sent:
                offer.is_owed = True
                offer.save(turn.tx)
    _set_registration(turn, ven.registration_id or new_id())
    return _accepted(turn)


async def cancel(turn: Turn) -> str:
    registration_id = turn.request.require("registrationID")
    if registration_id != turn.ven.registration_id:
        raise RefusalError(codes.INVALID_ID, "This is not the VEN's registrationID.")
    _set_registration(turn, None)
    return turn.ok(registration_id=registration_id)


async def canceled(turn: Turn) -> str:
    if turn.ven.order != "cancel" and not turn.ven.cancelled:
        raise RefusalError(codes.OUT_OF_SEQUENCE, "The VTN has not cancelled this registration.")
    _set_registration(turn, None)
    return turn.ok()


def give_order(turn: Turn) -> str:
    """It is given again, after a pause, until the VEN complies."""
    ven = turn.ven
    ven.order_due_at = turn.tx.now + RESEND_AFTER
    name = "oadrRequestReregistration" if ven.order == "reregister" else "oadrCancelPartyRegistration"
    return write(name, new_id(), ven_id=ven.id, registration_id=ven.registration_id)


def _set_registration(turn: Turn, registration_id: str | None) -> None:
    ven = turn.ven
    ven.registration_id, ven.cancelled = registration_id, registration_id is None
    ven.order = ven.order_due_at = ven.reports_due_at = None
    stir(turn.tx, ven.participant)
