"""The settlement service on one event for 100,000 sites, from PostgreSQL.

Sites, enrollments and 33 days of readings are first written straight into the service's tables, since their
intake is not what is measured. The clock then moves past the event's end, and the time runs until every
statement is current. Usage: [SITES [SITES_PER_ENROLLMENT]]
"""

import asyncio
import json
import sys
import time
from datetime import date, timedelta

import asyncpg

from benchmarks.support.portfolio import EVENT_DAYS, PERIOD, ZONE, at, enrollments, load_kwh, site_ids
from benchmarks.support.systems import Figures, database_url, new_system, peak_memory, show_figures
from peakcall_meterdata.series.days import DAY_SECONDS

DAY = EVENT_DAYS[1]
DAYS = [DAY + timedelta(n) for n in range(-32, 2)]
# Local midnight is 16 slots into the UTC day.
_UTC_OFFSET_SLOTS = 16


async def fill(url: str, sites: int, sites_per_enrollment: int) -> None:
    connection = await asyncpg.connect(url, server_settings={"search_path": "settlement"})
    copy, first_day = connection.copy_records_to_table, int(at(DAYS[1], 0).timestamp()) // DAY_SECONDS
    for first in range(0, sites, 1000):
        ids = site_ids(first, min(1000, sites - first))
        kwh = load_kwh(first, len(ids), DAYS)[:, 96 - _UTC_OFFSET_SLOTS : -_UTC_OFFSET_SLOTS].reshape(len(ids), -1, 96)
        rows = [
            (site, "", first_day + n, 1, day.tobytes())
            for site, site_days in zip(ids, kwh, strict=True)
            for n, day in enumerate(site_days)
        ]
        await copy("meter_days", columns=["site", "meter", "day", "version", "kwh"], records=rows)
        await copy("meters", records=[(site, "", first_day) for site in ids])
    for terms in enrollments(sites, sites_per_enrollment):
        values = terms["id"], json.dumps(PERIOD), json.dumps(terms)
        await connection.execute("INSERT INTO enrollments VALUES ($1, 1, $1, 'rge-term-dlm', $2, $3)", *values)
        await copy(
            "enrolled_sites", records=[(terms["id"], site["id"], date.min, date.max, True) for site in terms["sites"]]
        )
        await connection.execute("INSERT INTO called (event_id, enrollment) VALUES ('e1', $1)", terms["id"])
    await connection.execute(
        """INSERT INTO events
           (id, revision, program, timezone, kind, status, start, "end", narrowed, excused_sites)
           VALUES ('e1', 2, 'rge-term-dlm', $1, 'event', 'scheduled', $2, $3, false, '{}')""",
        ZONE.key,
        at(DAY, 14),
        at(DAY, 18),
    )
    revision = "INSERT INTO event_revisions VALUES ('e1', 2, true, false, $1, $2)"
    await connection.execute(revision, at(DAY, 14), at(DAY, 18))
    await connection.execute("INSERT INTO changes (kind, subject, due_at) VALUES ('event', 'e1', $1)", at(DAY, 18))
    await connection.execute("VACUUM ANALYZE")
    await connection.execute("CHECKPOINT")
    await connection.close()


def measure(sites: int, sites_per_enrollment: int | None = None) -> Figures:
    with new_system(at(DAY, 0)) as stack, stack.client() as api:
        asyncio.run(fill(database_url(stack), sites, min(sites_per_enrollment or sites, sites)))
        began = time.perf_counter()
        api.advance_to(at(DAY, 18))
        statements = api.statements(sites=False)
        figures = {"every statement is current, s": time.perf_counter() - began, **peak_memory(stack, "settlement")}
    relief_kw = sum(event["performance_kw"] for statement in statements for event in statement["events"])
    # Each site sheds 90 kW, and half of the baselines are of high days and not adjusted.
    assert 80 < relief_kw / sites < 120, relief_kw / sites
    return figures


def main(sites: int = 100_000, sites_per_enrollment: int = 100_000) -> None:
    title = f"{sites:,} sites, {min(sites_per_enrollment, sites):,} to an enrollment"
    show_figures(title, measure(sites, sites_per_enrollment))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
