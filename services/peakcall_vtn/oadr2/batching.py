"""Serve the requests that need the database. Requests that arrive together, as a fleet's do, share a transaction."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import timedelta

from peakcall_runtime.db.attendance import Attendance, attending
from peakcall_runtime.db.failures import contention_in, is_outage
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import CredentialRow, is_valid_credential
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.observability.logs import log
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import hash_token, ven_token
from peakcall_runtime.web.outages import storage_outage
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent, load_ven_events
from peakcall_vtn.http_protocol import SHORT_BODY_BYTES
from peakcall_vtn.oadr2 import codes
from peakcall_vtn.oadr2.codes import RefusalError
from peakcall_vtn.oadr2.reading import Node, read_request
from peakcall_vtn.oadr2.request import VenRequest
from peakcall_vtn.oadr2.routing import answer_request
from peakcall_vtn.oadr2.signatures import sign, verify_request
from peakcall_vtn.oadr2.writing import envelope, write_reply
from peakcall_vtn.vens.empty_polls import EMPTY_POLLS, Credential, EmptyPoll
from peakcall_vtn.vens.records import Ven, lock_vens
from peakcall_vtn.vens.tables import VenRow

_BATCH_SIZE = 200
_WORKERS = 2
_MOST_WAITING = 20_000
_STALE_POLL_SECONDS = 20
_LONGEST_CACHED = timedelta(minutes=30)


def _unavailable(cause: str) -> Problem:
    return Problem(503, "unavailable", f"{cause} It is safe to repeat the request.")


@dataclass
class _QueuedRequest:
    credential: Credential
    body: bytes
    token_hash: str | None
    poller_has_disconnected: Callable[[], bool] | None
    """This is None unless the request is a poll."""
    arrived_at: float = field(default_factory=time.monotonic)
    outcome: asyncio.Future[bytes] = field(default_factory=asyncio.Future)
    has_published: bool = False
    is_caller_unknown: bool = False

    @property
    def fingerprint(self) -> str | None:
        return self.credential[1]

    @property
    def is_stale_poll(self) -> bool:
        """Serving stale polls would delay every request until its VEN gave up, and count events as delivered."""
        if self.poller_has_disconnected is None:
            return False
        return self.poller_has_disconnected() or time.monotonic() - self.arrived_at > _STALE_POLL_SECONDS

    def end(self, outcome: bytes | Problem) -> None:
        if self.outcome.cancelled():
            return
        if isinstance(outcome, bytes):
            self.outcome.set_result(outcome)
        else:
            self.outcome.set_exception(outcome)


class RequestBatcher:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._waiting: deque[_QueuedRequest] = deque()
        self._workers: set[asyncio.Task[None] | None] = set()

    async def serve(
        self,
        credential: Credential,
        body: bytes,
        poller_has_disconnected: Callable[[], bool] | None,
        catch_up: Callable[[], Awaitable[bool]] | None = None,
    ) -> bytes:
        """The reply comes once what the request changed is committed and published.

        Give `catch_up` if the credential may still be on its way. An unknown caller is then tried again after it.
        """
        if len(self._waiting) >= _MOST_WAITING:
            raise _unavailable("The VTN is overloaded.")
        authorization, _ = credential
        token = ven_token(authorization.decode("latin-1"))
        queued = _QueuedRequest(credential, body, hash_token(token) if token else None, poller_has_disconnected)
        self._waiting.append(queued)
        if len(self._workers) < _WORKERS:
            self._workers.add(asyncio.create_task(self._work()))
        content = await queued.outcome
        if queued.is_caller_unknown and catch_up and await catch_up():
            return await self.serve(credential, body, poller_has_disconnected)
        if queued.has_published:
            await self._runtime.bus.published()
        return content

    async def _work(self) -> None:
        try:
            while batch := self._next_batch():
                await self._attempt(batch)
        finally:
            self._workers.discard(asyncio.current_task())

    def _next_batch(self) -> list[_QueuedRequest]:
        batch: list[_QueuedRequest] = []
        while self._waiting and len(batch) < _BATCH_SIZE:
            queued = self._waiting.popleft()
            if queued.is_stale_poll:
                queued.end(_unavailable("The VTN is overloaded."))
            else:
                batch.append(queued)
        return batch

    async def _attempt(self, batch: list[_QueuedRequest]) -> None:
        """If a batch fails, each of its requests is tried alone."""
        outcomes: list[bytes | Problem]
        # A VEN may not send its answer again, so the answer waits for a lock rather than be refused.
        attendance = Attendance(is_change=True, outwaits_locks=True)
        try:
            with attending(attendance):
                async with self._runtime.background() as tx:
                    outcomes = [*await _serve_all(tx, batch, EMPTY_POLLS.generation)]
        except Exception as error:
            if is_outage(error):
                outcomes = [storage_outage(error, attendance, self._runtime.disks) for _ in batch]
                while self._waiting and not contention_in(error):
                    self._waiting.popleft().end(storage_outage(error, Attendance(is_change=True), self._runtime.disks))
            elif len(batch) > 1:
                for queued in batch:
                    await self._attempt([queued])
                return
            else:
                log.error("request failed", exc_info=error)
                refusal = RefusalError(codes.OTHER, "The request failed. The VTN's log has the cause.")
                outcomes = [envelope(write_reply(self._runtime.settings, None, refusal))]
        for queued, outcome in zip(batch, outcomes, strict=True):
            queued.end(outcome)


async def _serve_all(tx: Transaction, batch: list[_QueuedRequest], generation: int) -> list[bytes]:
    """`generation` is that of the cache of empty polls, from before the batch read anything."""
    is_caller = among(CredentialRow.token_hash, {queued.token_hash for queued in batch if queued.token_hash})
    if fingerprints := {queued.fingerprint for queued in batch if not queued.token_hash}:
        is_caller |= among(VenRow.fingerprint, fingerprints)
    vens = await lock_vens(tx, is_valid_credential(), is_caller)
    ven_events = await load_ven_events(tx, vens, EventRow.served_until > tx.now)
    by_secret = {secret: ven for ven in vens for secret in (ven.token_hash, ven.fingerprint) if secret}
    replies = []
    for queued in batch:
        published_before = tx.published_count
        if ven := by_secret.get(queued.token_hash or queued.fingerprint or ""):
            replies.append(await _serve(tx, queued, ven, ven_events[ven.id], generation))
        else:
            replies.append(_refuse_unknown_caller(tx, queued))
        queued.is_caller_unknown = ven is None
        queued.has_published = tx.published_count > published_before
    return replies


def _refuse_unknown_caller(tx: Transaction, queued: _QueuedRequest) -> bytes:
    authorization, fingerprint = queued.credential
    if authorization:
        cause = "This token is not a VEN's, has expired, or was revoked."
    else:
        cause = f"This certificate, {fingerprint}, is no VEN's."
    refusal = RefusalError(codes.NOT_AUTHORIZED, f"{cause} Ask the utility to allot the VEN.")
    try:
        return envelope(write_reply(tx.settings, read_request(queued.body), refusal))
    except RefusalError:
        return envelope(write_reply(tx.settings, None, refusal))


async def _serve(
    tx: Transaction, queued: _QueuedRequest, ven: Ven, ven_events: list[VenEvent], generation: int
) -> bytes:
    message: Node | None = None
    empty_until = None
    try:
        message = read_request(queued.body)
        if objection := ven.certificate_objection(queued.fingerprint):
            raise RefusalError(codes.NOT_AUTHORIZED, objection)
        if deviation := message.deviation:
            ven.record_deviation(tx, deviation)
        if ven.signs:
            message = await verify_request(tx, ven, message)
        if message.text("venID", outside="eiTarget") not in (None, ven.id):
            raise RefusalError(codes.NOT_AUTHORIZED, "The venID is not the one that this credential belongs to.")
        request = VenRequest(tx, ven, message, ven_events)
        reply = await answer_request(request)
        empty_until = request.empty_until
        ven.record_contact(tx, "2.0b")
    except RefusalError as refusal:
        reply = write_reply(tx.settings, message, refusal, ven_id=ven.id)
    content = envelope(reply, sign(tx.settings, reply) if ven.signs else None)
    if empty_until is None:
        ven.keep_message(tx, message.name if message else "unreadable", queued.body, content)
    elif not ven.signs and len(queued.body) <= SHORT_BODY_BYTES:
        # The time is random, so that a fleet's cached polls do not all expire together.
        until = min(empty_until, tx.now + _LONGEST_CACHED * random.uniform(0.5, 1)) - tx.clock_offset
        poll = EmptyPoll(ven.id, queued.body, content, min(until, ven.expires_at or until).timestamp())
        tx.after_commit.append(lambda: EMPTY_POLLS.add(queued.credential, ven.participant, poll, generation))
    return content
