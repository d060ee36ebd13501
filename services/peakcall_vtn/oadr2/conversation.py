"""What the VTN says to each request of a VEN that has proved who it is."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta

from peakcall_meterdata.findings import quoted
from peakcall_runtime.auth import Caller
from peakcall_runtime.creates import new_id
from peakcall_runtime.settings import Settings
from peakcall_runtime.transaction import Transaction
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.writing import event_values, modification_number, own_id, write
from peakcall_vtn.offers import Offer, current_offers, find_offer, record_answer, record_sent
from peakcall_vtn.tables import vens

_ANSWERS = {"optin": "accepted", "optout": "declined"}
_PROFILES = [{"profile_name": "2.0b", "transports": [{"transport_name": "simpleHttp"}]}]
_REPLIES = {
    "oadrQueryRegistration": "oadrCreatedPartyRegistration",
    "oadrCreatePartyRegistration": "oadrCreatedPartyRegistration",
    "oadrCancelPartyRegistration": "oadrCanceledPartyRegistration",
    "oadrRegisterReport": "oadrRegisteredReport",
    "oadrUpdateReport": "oadrUpdatedReport",
    "oadrCreateOpt": "oadrCreatedOpt",
    "oadrCancelOpt": "oadrCanceledOpt",
}


def reply(settings: Settings, request: Node | None, refusal: RefusalError | None = None, **values: object) -> bytes:
    """The kind of message that answers `request`, whether it is granted or refused."""
    code, description = (refusal.code, str(refusal)) if refusal else (codes.OK, "OK")
    opt_ids = request.all("optID") if request else []
    defaults = {
        "vtn_id": settings.vtn_id,
        "profiles": _PROFILES,
        "opt_id": (opt_ids[0].element.text or "") if opt_ids else "",
    }
    name = _REPLIES.get(request.name, "oadrResponse") if request else "oadrResponse"
    return write(name, request.request_id if request else "", code, description, **{**defaults, **values})


@dataclass(frozen=True)
class Conversation:
    tx: Transaction
    settings: Settings
    ven: Caller
    request: Node

    async def answer(self) -> bytes:
        steps: dict[str, Callable[[], Awaitable[bytes]]] = {
            "oadrPoll": self._poll,
            "oadrRequestEvent": self._request_event,
            "oadrCreatedEvent": self._created_event,
            "oadrCreateOpt": self._create_opt,
            "oadrQueryRegistration": self._query_registration,
            "oadrCreatePartyRegistration": self._register,
            "oadrCancelPartyRegistration": self._cancel_registration,
            # No report is asked for, but a VEN must be able to offer them in order to finish registering.
            "oadrRegisterReport": self._ok,
            "oadrCreatedReport": self._ok,
            "oadrResponse": self._ok,
        }
        name = self.request.name
        if name in ("oadrUpdateReport", "oadrCancelOpt"):
            raise RefusalError(codes.INVALID_ID, "The VTN has no report request or opt schedule with this id.")
        if name not in steps:
            raise RefusalError(codes.NOT_RECOGNIZED, f"The VTN does not take {quoted(name)}.")
        return await steps[name]()

    async def _ok(self, **values: object) -> bytes:
        return reply(self.settings, self.request, None, ven_id=self.ven.ven_id, **values)

    async def _poll(self) -> bytes:
        offers = await current_offers(self.tx, self.ven)
        if any(offer.is_news(self.tx.now) for offer in offers):
            return await self._distribute(offers, new_id(), response=None)
        return await self._ok()

    async def _request_event(self) -> bytes:
        offers = await current_offers(self.tx, self.ven)
        return await self._distribute(offers[: self.request.number("replyLimit") or None], self.request.request_id)

    async def _distribute(self, offers: Sequence[Offer], request_id: str, **values: None) -> bytes:
        """Always the whole list, since a VEN cancels an event that is left out."""
        await record_sent(self.tx, self.ven, offers)
        events = [event_values(offer, str(self.ven.ven_id), self.tx.now) for offer in offers]
        return write(
            "oadrDistributeEvent", request_id, codes.OK, "OK", vtn_id=self.settings.vtn_id, events=events, **values
        )

    async def _created_event(self) -> bytes:
        """One bad answer in a list does not lose the others."""
        refusals = []
        for response in self.request.all("eventResponse"):
            try:
                offer = await self._offer(response)
                understood = (response.text("responseCode") or "200").startswith("2")
                answer = _ANSWERS.get((response.text("optType") or "").lower(), "received")
                # A VEN that could not take the event has not consented to it.
                await record_answer(
                    self.tx, self.ven, offer, answer if understood or answer == "declined" else "received"
                )
            except RefusalError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        return await self._ok()

    async def _create_opt(self) -> bytes:
        if not self.request.all("qualifiedEventID"):
            raise RefusalError(codes.NOT_ALLOWED, "The VTN takes no opt schedules. Opt in or out of each event.")
        answer = _ANSWERS.get(self.request.require("optType").lower())
        if answer is None:
            raise RefusalError(codes.INVALID_DATA, "optType must be optIn or optOut.")
        await record_answer(self.tx, self.ven, await self._offer(self.request), answer, opted=True)
        return await self._ok()

    async def _offer(self, node: Node) -> Offer:
        event_id, number = node.require("eventID"), node.number("modificationNumber")
        offer = await find_offer(self.tx, self.ven, own_id(event_id))
        if offer is None:
            raise RefusalError(codes.INVALID_ID, f"This VEN has no event {quoted(event_id)}.")
        if number != (current := modification_number(offer.event)):
            raise RefusalError(codes.OUT_OF_SEQUENCE, f"Event {event_id} is at modification {current}, not {number}.")
        if self.tx.now >= offer.exchange.served_until:
            raise RefusalError(codes.NOT_ALLOWED, f"Event {event_id} is over.")
        return offer

    async def _query_registration(self) -> bytes:
        return reply(self.settings, self.request, requested_oadr_poll_freq=self._poll_period)

    async def _register(self) -> bytes:
        if (self.request.text("oadrHttpPullModel") or "").lower() in ("false", "0"):
            raise RefusalError(codes.NOT_ALLOWED, "The VTN serves the pull model only.")
        row = await self.tx.one(vens.select().where(vens.c.id == self.ven.ven_id))
        registration_id = row.registration_id or new_id()
        await self._set_registration(registration_id)
        return await self._ok(registration_id=registration_id, requested_oadr_poll_freq=self._poll_period)

    async def _cancel_registration(self) -> bytes:
        row = await self.tx.one(vens.select().where(vens.c.id == self.ven.ven_id))
        if self.request.require("registrationID") != row.registration_id:
            raise RefusalError(codes.INVALID_ID, "This is not the VEN's registrationID.")
        await self._set_registration(None)
        return await self._ok(registration_id=row.registration_id)

    async def _set_registration(self, registration_id: str | None) -> None:
        await self.tx.execute(vens.update().where(vens.c.id == self.ven.ven_id).values(registration_id=registration_id))

    @property
    def _poll_period(self) -> timedelta:
        return timedelta(seconds=self.settings.ven_poll_seconds or (1 if self.settings.sandbox else 10))
