"""The polls that are known to be empty, answered from memory.

Whatever could give a VEN news calls `stir`. This replica forgets at the commit, and the others hear of it
from PostgreSQL. A replica that is not listening remembers nothing.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.service import Runtime

EVERYONE = ""
_CHANNEL = "peakcall_vtn"
_MOST_NAMED = 200

Credential = tuple[bytes, str | None]
"""A request's Authorization header, and its certificate's fingerprint."""


@dataclass(frozen=True, slots=True)
class EmptyPoll:
    ven_id: str
    request: bytes
    reply: bytes
    until: float
    """In real seconds since 1970."""


class Quiet:
    def __init__(self) -> None:
        self.heard: dict[str, float] = {}
        """When each VEN was last answered from memory, until that is stored."""
        self.stirs = 0
        self._polls: dict[Credential, EmptyPoll] = {}
        self._credentials: dict[str, dict[str, Credential]] = defaultdict(dict)
        self._stirred: dict[str, int] = {}
        self._is_listening = False

    def reply_to(self, credential: Credential, request: bytes) -> bytes | None:
        poll, now = self._polls.get(credential), time.time()
        if poll is None or poll.request != request or now >= poll.until:
            return None
        self.heard[poll.ven_id] = now
        return poll.reply

    def remember(self, credential: Credential, participant: str, poll: EmptyPoll, stirs: int) -> None:
        """`stirs` is the count from before the database was read. A stir since then may have been missed."""
        if self._is_listening and max(self._stirred.get(each, 0) for each in (participant, EVERYONE)) <= stirs:
            own = self._credentials[participant]
            self._polls.pop(own.get(poll.ven_id, credential), None)
            self._polls[credential], own[poll.ven_id] = poll, credential

    def forget(self, participant: str) -> None:
        self.stirs += 1
        if participant == EVERYONE:
            self._polls, self._credentials, self._stirred = {}, defaultdict(dict), {}
        for credential in self._credentials.pop(participant, {}).values():
            self._polls.pop(credential, None)
        self._stirred[participant] = self.stirs

    async def listen(self, runtime: Runtime) -> bool:
        async with runtime.engine.connect() as connection:
            driver: Any = (await connection.get_raw_connection()).driver_connection
            try:
                await driver.add_listener(_CHANNEL, lambda *notice: self.forget(notice[-1]))
                self.forget(EVERYONE)
                self._is_listening = True
                while not driver.is_closed():
                    await driver.execute("SELECT", timeout=5)
                    await asyncio.sleep(0.5)
            finally:
                self._is_listening = False
                self.forget(EVERYONE)
                await connection.invalidate()
        return False


QUIET = Quiet()
"""A process is one replica."""


def stir(tx: Transaction, participant: str = EVERYONE) -> None:
    tx.gather(_notify, participant)


async def _notify(tx: Transaction, participants: list[str]) -> None:
    names = [EVERYONE] if len(set(participants)) > _MOST_NAMED else list(set(participants))
    await tx.execute(sa.select(sa.func.pg_notify(_CHANNEL, sa.func.unnest(sa.literal(names, sa.ARRAY(sa.Text))))))

    def forget() -> None:
        for name in names:
            QUIET.forget(name)

    tx.after_commit.append(forget)
