"""Requests that need the database. Those that arrive together share a transaction, as a fleet's do at an event."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta

from peakcall_runtime.db.connection import is_outage
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.tables import credentials
from peakcall_runtime.observability.logs import log
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import hash_token, ven_token
from peakcall_vtn.events.ven_events import Offer, load_offers
from peakcall_vtn.http_protocol import SHORT_BODY_BYTES
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node, read_request
from peakcall_vtn.oadr2.request import Turn
from peakcall_vtn.oadr2.routing import answer
from peakcall_vtn.oadr2.signatures import sign, verified
from peakcall_vtn.oadr2.writing import envelope, reply
from peakcall_vtn.tables import events, vens
from peakcall_vtn.vens.empty_polls import QUIET, Credential, EmptyPoll
from peakcall_vtn.vens.records import Ven, lock_vens

_BATCH = 200
_CLERKS = 2
_MOST_WAITING = 20_000
_POLL_PATIENCE_SECONDS = 20
_REMEMBERED = timedelta(minutes=30)


def _unavailable(cause: str) -> Problem:
    return Problem(503, "unavailable", f"{cause} It is safe to repeat the request.")


@dataclass
class _Call:
    credential: Credential
    body: bytes
    token_hash: str | None
    poller_has_left: Callable[[], bool] | None
    """None unless it is a poll."""
    came_at: float = field(default_factory=time.monotonic)
    done: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    has_published: bool = False

    @property
    def is_stale_poll(self) -> bool:
        """Serving these would keep every request waiting until its VEN gave up, and count events as delivered."""
        if self.poller_has_left is None:
            return False
        return self.poller_has_left() or time.monotonic() - self.came_at > _POLL_PATIENCE_SECONDS

    def end(self, outcome: bytes | Problem) -> None:
        if not self.done.cancelled():
            self.done.set_result(outcome) if isinstance(outcome, bytes) else self.done.set_exception(outcome)


class Desk:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._waiting: deque[_Call] = deque()
        self._clerks: set[asyncio.Task[None] | None] = set()

    async def serve(self, credential: Credential, body: bytes, poller_has_left: Callable[[], bool] | None) -> bytes:
        """Answers once what the request changed is committed and published."""
        if len(self._waiting) >= _MOST_WAITING:
            raise _unavailable("The VTN is overloaded.")
        token = ven_token(credential[0].decode("latin-1"))
        self._waiting.append(call := _Call(credential, body, token and hash_token(token), poller_has_left))
        if len(self._clerks) < _CLERKS:
            self._clerks.add(asyncio.create_task(self._work()))
        content = await call.done
        if call.has_published:
            await self._runtime.bus.published()
        return content

    async def _work(self) -> None:
        try:
            while calls := self._next_batch():
                await self._attempt(calls)
        finally:
            self._clerks.discard(asyncio.current_task())

    def _next_batch(self) -> list[_Call]:
        calls: list[_Call] = []
        while self._waiting and len(calls) < _BATCH:
            if (call := self._waiting.popleft()).is_stale_poll:
                call.end(_unavailable("The VTN is overloaded."))
            else:
                calls.append(call)
        return calls

    async def _attempt(self, calls: list[_Call]) -> None:
        """If a batch fails, each of its requests is tried alone."""
        outcomes: list[bytes | Problem]
        try:
            async with self._runtime.background() as tx:
                outcomes = [*await _serve_all(tx, calls, QUIET.stirs)]
        except Exception as error:
            if is_outage(error):
                outcomes = [_unavailable("The database is unavailable.") for _ in calls]
            elif len(calls) > 1:
                for call in calls:
                    await self._attempt([call])
                return
            else:
                log.error("request failed", exc_info=error)
                refusal = RefusalError(codes.OTHER, "The request failed. The VTN's log has the cause.")
                outcomes = [envelope(reply(self._runtime.settings, None, refusal))]
        for call, outcome in zip(calls, outcomes, strict=True):
            call.end(outcome)


async def _serve_all(tx: Transaction, calls: list[_Call], stirs: int) -> list[bytes]:
    hashes = {call.token_hash for call in calls if call.token_hash}
    shown = {call.credential[1] for call in calls if not call.token_hash}
    known = among(credentials.c.token_hash, hashes)
    found = await lock_vens(tx, is_valid_credential(), known | among(vens.c.fingerprint, shown) if shown else known)
    offers = await load_offers(tx, found, events.c.served_until > tx.now)
    by_secret = {secret: ven for ven in found for secret in (ven.token_hash, ven.fingerprint) if secret}
    replies = []
    for call in calls:
        ven, before = by_secret.get(call.token_hash or call.credential[1] or ""), tx.published_count
        replies.append(await _serve(tx, call, ven, offers[ven.id], stirs) if ven else _turn_away(tx, call))
        call.has_published = tx.published_count > before
    return replies


def _turn_away(tx: Transaction, call: _Call) -> bytes:
    what = (
        "token is not a VEN's, has expired, or was revoked"
        if call.credential[0]
        else f"certificate, {call.credential[1]}, is no VEN's"
    )
    refusal = RefusalError(codes.NOT_AUTHORIZED, f"This {what}. Ask the utility to allot the VEN.")
    try:
        return envelope(reply(tx.settings, read_request(call.body), refusal))
    except RefusalError:
        return envelope(reply(tx.settings, None, refusal))


async def _serve(tx: Transaction, call: _Call, ven: Ven, offers: list[Offer], stirs: int) -> bytes:
    request: Node | None = None
    quiet_until = None
    try:
        request = read_request(call.body)
        if objection := ven.objection_to(call.credential[1]):
            raise RefusalError(codes.NOT_AUTHORIZED, objection)
        if deviation := request.deviation:
            ven.deviates(tx, deviation)
        if ven.signs:
            request = await verified(tx, ven, request)
        if request.text("venID", outside="eiTarget") not in (None, ven.id):
            raise RefusalError(codes.NOT_AUTHORIZED, "The venID is not the one that this credential belongs to.")
        turn = Turn(tx, ven, request, offers)
        message, quiet_until = await answer(turn), turn.quiet_until
        ven.heard(tx, "2.0b")
    except RefusalError as refusal:
        message = reply(tx.settings, request, refusal, ven_id=ven.id)
    content = envelope(message, sign(tx.settings, message) if ven.signs else None)
    if quiet_until is None:
        ven.keep_message(tx, request.name if request else "unreadable", call.body, content)
    elif not ven.signs and len(call.body) <= SHORT_BODY_BYTES:
        until = min(quiet_until, tx.now + _REMEMBERED * random.uniform(0.5, 1)) - tx.clock_offset
        poll = EmptyPoll(ven.id, call.body, content, min(until, ven.expires_at or until).timestamp())
        tx.after_commit.append(lambda: QUIET.remember(call.credential, ven.participant, poll, stirs))
    return content
