"""Hash and check passwords, and limit guesses."""

import asyncio
import secrets
import unicodedata
from datetime import timedelta
from functools import cache
from math import ceil

import sqlalchemy as sa
from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy.dialects.postgresql import insert

from peakcall_registry.tables.access import SignInAttemptRow
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import hash_token

_SHORTEST = 12
_ATTEMPT_WINDOW = timedelta(minutes=15)
_hasher = PasswordHasher()
_hashing_slots = asyncio.Semaphore(2)
"""Each hash takes 64 MiB while it runs."""


def _normalized(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


async def hash_password(password: str, email: str) -> str:
    if len(password) < _SHORTEST or len(set(password)) < 5 or password.lower() == email:
        cause = f"it needs {_SHORTEST} characters or more, 5 of them different, and cannot be the e-mail address."
        raise invalid_field("password", cause)
    async with _hashing_slots:
        return await asyncio.to_thread(_hasher.hash, _normalized(password))


@cache
def _dummy_hash() -> str:
    return _hasher.hash(secrets.token_bytes())


async def verify_password(password: str, hashed: str | None) -> bool:
    """The check takes as long without a hash, so that its time does not tell whether an account exists."""
    try:
        async with _hashing_slots:
            return await asyncio.to_thread(lambda: _hasher.verify(hashed or _dummy_hash(), _normalized(password)))
    except VerificationError:
        return False


def _attempt_limits(email: str, address: str) -> dict[str, int]:
    """The most failures allowed, by the id of their counter.

    The first and tightest is for one account from one address, so that a stranger cannot easily lock an operator out.
    """
    return {hash_token(repr((email, address))): 5, hash_token(repr(email)): 50, hash_token(repr([address])): 200}


async def count_attempt(tx: Transaction, email: str, address: str) -> None:
    """An attempt counts as a failure until `clear_attempt`, so that guesses sent at once are all counted."""
    now, limits = real_time(), _attempt_limits(email, address)
    await tx.lock(Lock.SIGN_IN_ATTEMPTS)
    await tx.execute(sa.delete(SignInAttemptRow).where(SignInAttemptRow.since < now - _ATTEMPT_WINDOW))
    new = [{SignInAttemptRow.id: key, SignInAttemptRow.failures: 1, SignInAttemptRow.since: now} for key in limits]
    one_more = {SignInAttemptRow.failures: SignInAttemptRow.failures + 1}
    upsert = (
        insert(SignInAttemptRow).values(new).on_conflict_do_update(index_elements=[SignInAttemptRow.id], set_=one_more)
    )
    counters = await tx.all(upsert.returning(SignInAttemptRow))
    if exceeded_since := [counter.since for counter in counters if counter.failures > limits[counter.id]]:
        minutes = ceil((max(exceeded_since) + _ATTEMPT_WINDOW - now).total_seconds() / 60)
        raise Problem(429, "too_many_attempts", f"Too many wrong passwords. Try again in {minutes} min.")


async def clear_attempt(tx: Transaction, email: str, address: str) -> None:
    """A right password resets the tightest counter, and takes its own attempt off the wider ones."""
    tightest, *wider = _attempt_limits(email, address)
    await tx.lock(Lock.SIGN_IN_ATTEMPTS)
    await tx.execute(sa.delete(SignInAttemptRow).where(SignInAttemptRow.id == tightest))
    one_fewer = {SignInAttemptRow.failures: sa.func.greatest(SignInAttemptRow.failures - 1, 0)}
    await tx.execute(sa.update(SignInAttemptRow).where(among(SignInAttemptRow.id, wider)).values(one_fewer))
