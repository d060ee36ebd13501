"""A cache of the polls that are known to be empty, so that most polls are answered without the database.

Any change that could give a VEN news must call `invalidate_empty_polls`. This replica drops the cached polls at the
commit, and the other replicas hear of the change from PostgreSQL. A replica that is not listening caches nothing.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

_EVERYONE = ""
_CHANNEL = "peakcall_vtn"
_MOST_PARTICIPANTS_NAMED = 200

Credential = tuple[bytes, str | None]
"""A request's Authorization header, and its certificate's fingerprint. A plain tuple is the quickest to build."""


@dataclass(frozen=True, slots=True)
class EmptyPoll:
    ven_id: str
    request: bytes
    reply: bytes
    until: float
    """The poll stays empty until this real time, in seconds since 1970."""


class EmptyPollCache:
    def __init__(self) -> None:
        self.generation = 0
        """The number of invalidations so far."""
        self.unstored_contacts: dict[str, float] = {}
        """When each VEN was last heard from, in real seconds since 1970, until `store_contacts` writes that down."""
        self._polls: dict[Credential, EmptyPoll] = {}
        self._credentials_by_participant: dict[str, dict[str, Credential]] = defaultdict(dict)
        self._invalidated_in: dict[str, int] = {}
        self._is_listening = False

    def reply_to(self, credential: Credential, request: bytes) -> bytes | None:
        poll, now = self._polls.get(credential), time.time()
        if poll is None or poll.request != request or now >= poll.until:
            return None
        self.unstored_contacts[poll.ven_id] = now
        return poll.reply

    def add(self, credential: Credential, participant: str, poll: EmptyPoll, generation: int) -> None:
        """`generation` must be from before the database was read, since the read may have missed a later change."""
        last_invalidation = max(self._invalidated_in.get(participant, 0), self._invalidated_in.get(_EVERYONE, 0))
        if self._is_listening and last_invalidation <= generation:
            credentials = self._credentials_by_participant[participant]
            self._polls.pop(credentials.get(poll.ven_id, credential), None)
            self._polls[credential], credentials[poll.ven_id] = poll, credential

    def invalidate(self, participant: str = _EVERYONE) -> None:
        self.generation += 1
        if participant == _EVERYONE:
            self._polls, self._credentials_by_participant, self._invalidated_in = {}, defaultdict(dict), {}
        for credential in self._credentials_by_participant.pop(participant, {}).values():
            self._polls.pop(credential, None)
        self._invalidated_in[participant] = self.generation

    def clear(self) -> None:
        """Drop everything, so that a service that starts again in the same process inherits nothing."""
        self.invalidate()
        self.unstored_contacts = {}

    async def listen(self, runtime: Runtime) -> bool:
        """Apply every replica's invalidations, for as long as the connection lasts."""
        async with runtime.engine.connect() as connection:
            driver: Any = (await connection.get_raw_connection()).driver_connection
            try:
                await driver.add_listener(_CHANNEL, lambda *notification: self.invalidate(notification[-1]))
                self.invalidate()
                self._is_listening = True
                while not driver.is_closed():
                    await driver.execute("SELECT", timeout=5)
                    await asyncio.sleep(0.5)
            finally:
                self._is_listening = False
                self.invalidate()
                await connection.invalidate()
        return False


EMPTY_POLLS = EmptyPollCache()
"""A process is one replica, so it has one cache."""


def invalidate_empty_polls(tx: Transaction, participant: str = _EVERYONE) -> None:
    """When the transaction commits, every replica drops the participant's cached polls, or else everyone's."""
    tx.gather(_notify_replicas, participant)


async def _notify_replicas(tx: Transaction, participants: list[str]) -> None:
    names = list(set(participants))
    if len(names) > _MOST_PARTICIPANTS_NAMED:
        names = [_EVERYONE]
    await tx.execute(sa.select(sa.func.pg_notify(_CHANNEL, sa.func.unnest(sa.literal(names, sa.ARRAY(sa.Text))))))

    def invalidate_here() -> None:
        for name in names:
            EMPTY_POLLS.invalidate(name)

    tx.after_commit.append(invalidate_here)
