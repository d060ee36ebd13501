"""Hashing passwords, and limiting guesses."""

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

from peakcall_registry.tables import sign_in_attempts
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field
from peakcall_runtime.web.auth import hash_token

_SHORTEST = 12
_WINDOW = timedelta(minutes=15)
_hasher = PasswordHasher()
_at_once = asyncio.Semaphore(2)
"""Each takes 64 MiB."""


def _normal(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


async def hash_password(password: str, email: str) -> str:
    if len(password) < _SHORTEST or len(set(password)) < 5 or password.lower() == email:
        cause = f"it needs {_SHORTEST} characters or more, 5 of them different, and cannot be the e-mail address."
        raise invalid_field("password", cause)
    async with _at_once:
        return await asyncio.to_thread(_hasher.hash, _normal(password))


@cache
def _nobodys() -> str:
    return _hasher.hash(secrets.token_bytes())


async def is_password(password: str, hashed: str | None) -> bool:
    """It takes as long for an unknown address, so that time tells nothing."""
    try:
        async with _at_once:
            return await asyncio.to_thread(lambda: _hasher.verify(hashed or _nobodys(), _normal(password)))
    except VerificationError:
        return False


def _limits(email: str, address: str) -> dict[str, int]:
    """The tightest is for one account from one place, so that a stranger cannot easily lock an operator out."""
    return {hash_token(repr(key)): most for key, most in (((email, address), 5), (email, 50), ([address], 200))}


async def count_attempt(tx: Transaction, email: str, address: str) -> None:
    """It counts as a failure until `forgive`, so that guesses sent at once are all counted."""
    c, now, limits = sign_in_attempts.c, real_time(), _limits(email, address)
    await tx.lock(sign_in_attempts.name)
    await tx.execute(sign_in_attempts.delete().where(c.since < now - _WINDOW))
    new = insert(sign_in_attempts).values([{"id": key, "failures": 1, "since": now} for key in limits])
    counted = new.on_conflict_do_update(index_elements=[c.id], set_={"failures": c.failures + 1})
    if over := [
        row.since for row in await tx.legacy.all(counted.returning(sign_in_attempts)) if row.failures > limits[row.id]
    ]:
        minutes = ceil((max(over) + _WINDOW - now).total_seconds() / 60)
        raise Problem(429, "too_many_attempts", f"Too many wrong passwords. Try again in {minutes} min.")


async def forgive(tx: Transaction, email: str, address: str) -> None:
    c, (here, *wider) = sign_in_attempts.c, _limits(email, address)
    await tx.lock(sign_in_attempts.name)
    await tx.execute(sign_in_attempts.delete().filter_by(id=here))
    await tx.execute(
        sign_in_attempts.update().where(among(c.id, wider)).values(failures=sa.func.greatest(c.failures - 1, 0))
    )
