"""Enrollments that held their sites as JSON become the same rows that the registry now writes."""

import asyncio
import json
from datetime import date
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command

from peakcall_registry import app
from peakcall_registry.enrollments.models import EnrollmentTerms, NewEnrollment, StoredRequest
from peakcall_registry.enrollments.pledges import PledgeTotals
from peakcall_runtime.db.connection import connect, migrate
from tests.support.running.stacks import query, setting

pytestmark = [pytest.mark.services(), pytest.mark.one_process, pytest.mark.slow]

SCHEMA = "earlier_registry"
STORE = sa.text("""
    INSERT INTO enrollments
        (id, participant, version, program, series, origin, starts_on, last_day, terms, warnings, request)
    VALUES (:id, 'acme', 4, 'nyiso-scr', :id, 'staff', '2027-05-01', '2027-09-30', :terms, '[]', :request)
""")
OWNER = "INSERT INTO participants (id, version, name, contacts, request) VALUES ('acme', 1, 'Acme', '[]', '{}')"


def enrollment(id, sites, **more):
    given = {"participant": "acme", "program": "nyiso-scr", "period": {"start": "2027-05-01", "end": "2027-09-30"}}
    return NewEnrollment(id=id, committed_kw=1, sites=sites, **given, **more)


async def migrate_around(url, enrollments, monkeypatch):
    engine, folder, upgrade = connect(url, SCHEMA), Path(app.__file__).parent / "migrations", command.upgrade
    try:
        with monkeypatch.context() as earlier:
            earlier.setattr(command, "upgrade", lambda config, _: upgrade(config, "registry_0008"))
            await migrate(engine, SCHEMA, folder)
        async with engine.begin() as connection:
            await connection.execute(sa.text(OWNER))
            for each in enrollments:
                terms = each.model_dump_json(include=set(EnrollmentTerms.model_fields), exclude_none=True)
                await connection.execute(STORE, {"id": each.id, "terms": terms, "request": each.model_dump_json()})
        await migrate(engine, SCHEMA, folder)
    finally:
        await engine.dispose()


def test_sites_totals_and_requests_are_carried_over(stack, monkeypatch):
    returning = [
        {"id": "a", "pledged_kw": 0.1, "left_on": "2027-06-01"},
        {"id": "a", "pledged_kw": 3, "joined_on": "2027-07-01", "stratum": "Süd", "sampled": True},
        {"id": "never", "joined_on": "2027-09-10"},
    ]
    small = enrollment("small", returning, enrolled_on="2027-05-10", withdrawn_on="2027-09-01")
    large = enrollment("large", [{"id": f"s{n}"} for n in range(201)], control_sites=["control"], rolls_over=True)
    try:
        asyncio.run(migrate_around(setting(stack, "DATABASE_URL"), [small, large], monkeypatch))
        heads = {row["id"]: row for row in query(stack, f"SELECT * FROM {SCHEMA}.enrollments")}
        rows = query(stack, f"SELECT * FROM {SCHEMA}.enrolled_sites ORDER BY position, ordinal")
        asked_again = query(stack, f"SELECT FROM {SCHEMA}.republishing WHERE name = 'enrollments'")
    finally:
        query(stack, f"DROP SCHEMA IF EXISTS {SCHEMA} CASCADE")

    for given in (small, large):
        head, own = heads[given.id], [row for row in rows if row["enrollment"] == given.id]
        terms = json.loads(head["terms"]) | {"sites": [json.loads(row["details"]) for row in own]}
        assert NewEnrollment.model_validate(terms) == given
        assert [(row["first_day"], row["last_day"]) for row in own] == list(map(given.membership_days, given.sites))
        assert head["site_count"] == len(given.sites)
        assert StoredRequest.model_validate_json(head["request"]) == asyncio.run(StoredRequest.of(given))
    totals = PledgeTotals(json.loads(heads["small"]["pledge_changes"]))
    assert [totals.kw_on(date(2027, month, 1)) for month in (5, 6, 7)] == [0.1, 0, 3]
    assert [(row["position"], row["ordinal"]) for row in rows[:4]] == [(0, 0), (0, 1), (1, 0), (200, 0)]
    assert len(asked_again) == 1
