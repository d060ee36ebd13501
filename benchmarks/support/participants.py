"""A live system with many participants, each with one contact, one site, one enrollment and one VEN.

The participants are written straight into the services' tables, since their intake is not what is measured.
"""

import asyncio
import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import asyncpg

from benchmarks.support.systems import database_url, new_system
from peakcall_cli.stack.launch import LaunchedStack
from peakcall_runtime.web.auth import hash_token

PROGRAM = "piclo-flex-ct"
"""This program has no season, so that the real clock will do."""


def peak_event(event_id: str = "peak", days_ahead: int = 2) -> dict[str, object]:
    """The body of a call to every participant."""
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(days=days_ahead)
    return {"id": event_id, "program": PROGRAM, "start": start, "end": start + timedelta(hours=2)}


@contextmanager
def live_system(count: int, **settings: object) -> Iterator[tuple[LaunchedStack, dict[str, str]]]:
    """Gives the system, and each VEN's token by its id."""
    tokens = {f"p{number:05}": f"pc_{secrets.token_urlsafe(32)}" for number in range(count)}
    with new_system(**settings) as stack:
        asyncio.run(_fill(database_url(stack), tokens))
        yield stack, tokens


async def _fill(url: str, tokens: dict[str, str]) -> None:
    connection, now = await asyncpg.connect(url), datetime.now(UTC)
    first, last = (now.date() + timedelta(days) for days in (-30, 30))

    async def copy(table: str, **columns: object) -> None:
        """A value is a constant, or a function of the participant's id."""
        rows = [
            [value(participant) if callable(value) else value for value in columns.values()] for participant in tokens
        ]
        schema, name = table.split(".")
        await connection.copy_records_to_table(name, schema_name=schema, columns=list(columns), records=rows)

    person = {"role": "primary", "name": "Duty desk"}
    await copy("notification.participants", id=str, version=1, name=str, contacts=json.dumps([person]))
    route = {"channel": "email", "lane": "email", "address": "{}@example.com".format, "at_once": True}
    await copy("notification.routes", contact="{}/00".format, rank=0, participant=str, **person, **route)
    await copy("notification.sites", id=str, version=1, participant=str)
    terms = {"program": PROGRAM, "committed_kw": 100, "technology": "curtailment", "residential": False}
    days = {"period_start": first, "period_end": last, "participating_since": first}
    await copy("notification.enrollments", id=str, version=1, participant=str, **terms, **days)
    await copy("notification.enrolled_sites", enrollment=str, site=str, pledged_kw=100)
    await copy("acknowledgement.participants", id=str, version=1, name=str)
    ven = {"role": "ven", "name": str, "participant": str, "ven_id": str}
    for schema in ("vtn", "acknowledgement"):
        await copy(
            f"{schema}.credentials",
            id=str,
            version=1,
            token_hash=lambda participant: hash_token(tokens[participant]),
            **ven,
        )
    await copy("vtn.vens", id=str, object_id=str, participant=str, created_at=now)
    await connection.execute("ANALYZE")
    await connection.close()
