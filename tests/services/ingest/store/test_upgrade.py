"""Readings that version 0.1.0 stored count as they did, and are listed where today's rules would have held them."""

import asyncio
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

import peakcall_ingest
from peakcall_ingest.store.history import read_history
from peakcall_ingest.store.upgrade import review_next_sites
from peakcall_ingest.tables.reviews import ReviewRow
from peakcall_runtime.db.connection import connect, migrate
from peakcall_runtime.db.tables import OutboxRow
from peakcall_runtime.db.transaction import Transaction
from tests.support.running.stacks import setting

pytestmark = [pytest.mark.services("ingest"), pytest.mark.one_process]

MIGRATIONS, SCHEMA, DAY = Path(peakcall_ingest.__file__).parent / "migrations", "ingest_as_released", 21_000
FLAT, GAPPED, SHED = [50.0] * 24, [50.0] * 20 + [np.nan] * 4, [50.0] * 14 + [10.0] * 4 + [50.0] * 6
STORED = [
    # The participant, or None for the utility; the site; the meter; and the whole day as it then stood.
    (None, "overwritten", "", GAPPED),
    ("acme", "overwritten", "", SHED),
    ("acme", "corrected", "", SHED),
    (None, "corrected", "", [12.5] * 96),
    (None, "doubled", "", FLAT),
    (None, "doubled", "main", FLAT),
    (None, "absurd", "", [*FLAT[1:], -9e11]),
    (None, "filled", "", GAPPED),
    ("acme", "filled", "", FLAT),
]


async def store_as_released(engine):
    async with engine.begin() as connection:
        driver = (await connection.get_raw_connection()).driver_connection
        for seq, (participant, site, meter, kwh) in enumerate(STORED, 1):
            known_at = datetime(2027, 8, 1, tzinfo=UTC) + timedelta(hours=seq)
            await driver.execute(
                "INSERT INTO uploads (id, participant, sender, sent_by, via, filename, bytes, fingerprint, options, "
                "weather, received_at, status) VALUES ($1, $2, '', '', 'file', '', 0, '', '{}', false, $3, 'accepted')",
                *(f"u{seq}", participant, known_at),
            )
            await driver.execute("INSERT INTO batches (upload_id, known_at) VALUES ($1, $2)", f"u{seq}", known_at)
            await driver.execute(
                "INSERT INTO meter_days VALUES ($1, $2, $3, $4, $5)", site, meter, DAY, seq, np.array(kwh).tobytes()
            )
            await driver.execute(
                "INSERT INTO meters VALUES ($1, $2, $3, $4, $5, $5) ON CONFLICT DO NOTHING",
                *(site, meter, DAY, (DAY + 1) * 86_400, seq),
            )


def test_earlier_readings_count_as_they_did_and_none_is_published_again(stack, tmp_path):
    (tmp_path / "ingest_0001.py").write_text((MIGRATIONS / "ingest_0001.py").read_text())

    async def upgrade():
        engine = connect(setting(stack, "DATABASE_URL"), SCHEMA)
        try:
            await migrate(engine, SCHEMA, tmp_path)
            await store_as_released(engine)
            await migrate(engine, SCHEMA, MIGRATIONS)
            async with engine.begin() as connection:
                tx, counted = Transaction(connection, timedelta(0), None, None), {}
                assert await review_next_sites(tx)
                for _, site, _, _ in STORED:
                    folded = (await read_history(tx, site, range(DAY, DAY + 1))).folded()
                    counted |= {(site, meter): day.kwh.tolist() for (meter, _), day in folded.items()}
                reviews = await tx.rows(sa.select(ReviewRow.site, ReviewRow.cause, ReviewRow.status, ReviewRow.counts))
                return counted, sorted(map(tuple, reviews)), set(await tx.all(sa.select(OutboxRow.type)))
        finally:
            async with engine.begin() as connection:
                await connection.execute(sa.schema.DropSchema(SCHEMA, cascade=True))
            await engine.dispose()

    counted, reviews, published = asyncio.run(upgrade())
    assert counted == {(site, meter): kwh for _, site, meter, kwh in STORED}
    assert reviews == [
        ("absurd", "impossible_reading", "waiting", True),
        ("doubled", "new_meter", "waiting", True),
        ("overwritten", "participant_readings", "waiting", True),
    ]
    assert published == {"peakcall.v1.ReviewRecorded", "peakcall.v1.UploadProgressed"}
