"""Readings become contributions, with their source and their order of arrival. Meters get dates, and there are reviews.

Each stored day held the readings of every upload so far. It becomes the readings that its own upload changed.
"""

from datetime import UTC, datetime
from math import lcm

import numpy as np
import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "ingest_0002"
down_revision = "ingest_0001"
depends_on = "runtime_0002"

_KEY = sa.Text(collation="C")
_MOMENT = sa.DateTime(timezone=True)
_PARTITION_YEARS = range(2024, 2037)
_DAYS_AT_ONCE = 5000
_DAY_SECONDS = 86_400


def upgrade() -> None:
    _create_store()
    _create_reviews()
    _create_enrollments()
    _extend_uploads()
    _extend_meters()
    _move_readings()
    _describe_meters()
    op.execute("INSERT INTO republishing (name) SELECT 'earlier readings' WHERE EXISTS (SELECT FROM contributions)")


def _create_store() -> None:
    op.create_table(
        "contributions",
        sa.Column("site", _KEY, nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("meter", _KEY, nullable=False),
        sa.Column("upload_seq", sa.Integer(), nullable=False),
        sa.Column("known_at", _MOMENT, nullable=False),
        sa.Column("from_participant", sa.Boolean(), nullable=False),
        sa.Column("before_ranking", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("held_for", _KEY, nullable=True),
        sa.Column("kwh", sa.LargeBinary(), nullable=False),
        sa.Column("quality", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("site", "end", "start", "id"),
        postgresql_partition_by="RANGE (start)",
    )
    op.create_index(op.f("ix_contributions_upload_seq"), "contributions", ["upload_seq"])
    # Storage: compressing readings takes longer than writing them.
    op.execute("ALTER TABLE contributions ALTER kwh SET STORAGE EXTERNAL")
    edges = ["MINVALUE", *(str(int(datetime(year, 1, 1, tzinfo=UTC).timestamp())) for year in _PARTITION_YEARS)]
    names = ["earlier", *map(str, _PARTITION_YEARS[:-1])]
    for name, start, end in zip(names, edges, edges[1:], strict=False):
        op.execute(f"CREATE TABLE contributions_{name} PARTITION OF contributions FOR VALUES FROM ({start}) TO ({end})")
    op.execute("CREATE TABLE contributions_later PARTITION OF contributions DEFAULT")
    op.create_table("site_locks", sa.Column("site", _KEY, primary_key=True))
    op.create_table(
        "stale_sites",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("site", _KEY, nullable=False),
        sa.Column("work_id", _KEY, nullable=True, index=True),
        sa.Column("upload_seq", sa.Integer(), nullable=True),
    )


def _create_reviews() -> None:
    op.create_table(
        "reviews",
        sa.Column("id", _KEY, primary_key=True),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("site", _KEY, nullable=False, index=True),
        sa.Column("meter", _KEY, nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("upload_seq", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False, index=True),
        sa.Column("counts", sa.Boolean(), nullable=False),
        sa.Column("start", _MOMENT, nullable=False),
        sa.Column("end", _MOMENT, nullable=False),
        sa.Column("days", postgresql.JSONB(), nullable=False),
    )
    op.create_table(
        "decisions",
        sa.Column("id", sa.Integer(), sa.Identity(), primary_key=True),
        sa.Column("review_id", _KEY, sa.ForeignKey("reviews.id"), nullable=False, index=True),
        sa.Column("verdict", sa.Text(), nullable=False),
        sa.Column("by", sa.Text(), nullable=False),
        sa.Column("at", _MOMENT, nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
    )


def _create_enrollments() -> None:
    op.create_table(
        "enrollments", sa.Column("id", _KEY, primary_key=True), sa.Column("version", sa.Integer(), nullable=False)
    )
    op.create_table(
        "record_terms",
        sa.Column("site", _KEY, primary_key=True),
        sa.Column("enrollment", _KEY, primary_key=True, index=True),
        sa.Column("first_day", sa.Integer(), primary_key=True),
        sa.Column("last_day", sa.Integer(), nullable=False),
        sa.Column("own_meter_is_record", sa.Boolean(), nullable=False),
    )


def _extend_uploads() -> None:
    op.add_column("uploads", sa.Column("known_at", _MOMENT, nullable=True))
    op.add_column("uploads", sa.Column("stored_batches", sa.Integer(), server_default="0", nullable=False))
    op.add_column("uploads", sa.Column("is_withdrawn", sa.Boolean(), server_default="false", nullable=False))
    op.create_table(
        "withdrawals",
        sa.Column("id", sa.Integer(), sa.Identity(), primary_key=True),
        sa.Column("upload_seq", sa.Integer(), nullable=False, index=True),
        sa.Column("is_withdrawn", sa.Boolean(), nullable=False),
        sa.Column("by", sa.Text(), nullable=False),
        sa.Column("by_participant", sa.Boolean(), nullable=False),
        sa.Column("at", _MOMENT, nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
    )
    op.create_table("work", sa.Column("id", _KEY, primary_key=True), sa.Column("participant", _KEY, nullable=True))
    op.execute("INSERT INTO work SELECT id, participant FROM uploads WHERE status = 'processing'")


def _extend_meters() -> None:
    for name in ("is_mapped", "counted_before", "has_utility_readings"):
        op.add_column("meters", sa.Column(name, sa.Boolean(), server_default="false", nullable=False))
    for name in ("in_service_from", "in_service_until", "first_start", "counted_until"):
        op.add_column("meters", sa.Column(name, sa.BigInteger(), nullable=True))
    op.add_column("meters", sa.Column("role", sa.Text(), nullable=True))
    op.add_column("meters", sa.Column("replaces", _KEY, nullable=True))
    op.add_column("meters", sa.Column("first_seen_at", _MOMENT, nullable=True))
    op.add_column("meters", sa.Column("first_upload", sa.Integer(), nullable=True))
    op.add_column("meters", sa.Column("usual_peak_kw", sa.Double(), nullable=True))
    op.alter_column("meters", "last_end", server_default="0")
    op.alter_column("meters", "last_version", nullable=True)
    op.drop_column("meters", "first_day")
    op.drop_column("meters", "first_version")


_STORED_DAYS = sa.text("""
    SELECT d.site, d.meter, d.day, d.version, d.kwh, u.seq, b.known_at, u.participant IS NOT NULL
    FROM (SELECT * FROM meter_days WHERE (site, meter, day, version) > (:site, :meter, :day, :version)
          ORDER BY site, meter, day, version LIMIT :most) AS d
    JOIN batches AS b ON b.id = d.version LEFT JOIN uploads AS u ON u.id = b.upload_id
    ORDER BY d.site, d.meter, d.day, d.version
""").bindparams(sa.bindparam("version", type_=sa.BigInteger))
_ADD_CONTRIBUTION = sa.text("""
    INSERT INTO contributions (site, meter, start, "end", kwh, upload_seq, known_at, from_participant, before_ranking)
    VALUES (:site, :meter, :start, :end, :kwh, :seq, :known_at, :from_participant, true)
""")


def _move_readings() -> None:
    """Telemetry and estimates have no upload, and stay where they are."""
    connection, after, earlier = op.get_bind(), {"site": "", "meter": "", "day": 0, "version": 0}, None
    while rows := connection.execute(_STORED_DAYS, {**after, "most": _DAYS_AT_ONCE}).all():
        contributions = []
        for site, meter, day, version, packed, seq, known_at, from_participant in rows:
            kwh = np.frombuffer(packed, "<f8")
            is_same_day = (site, meter, day) == (after["site"], after["meter"], after["day"])
            changed = _changed(earlier, kwh) if earlier is not None and is_same_day else kwh
            after, earlier = {"site": site, "meter": meter, "day": day, "version": version}, kwh
            if seq is not None and len(slots := np.flatnonzero(~np.isnan(changed))):
                first, stop, seconds = int(slots[0]), int(slots[-1]) + 1, _DAY_SECONDS // len(changed)
                contributions.append(
                    {
                        "site": site,
                        "meter": meter,
                        "start": day * _DAY_SECONDS + first * seconds,
                        "end": day * _DAY_SECONDS + stop * seconds,
                        "kwh": changed[first:stop].tobytes(),
                        "seq": seq,
                        "known_at": known_at,
                        "from_participant": from_participant,
                    }
                )
        if contributions:
            connection.execute(_ADD_CONTRIBUTION, contributions)
    op.execute("DELETE FROM meter_days AS d USING batches AS b WHERE b.id = d.version AND b.upload_id IS NOT NULL")
    op.execute("""
        INSERT INTO contributions (site, meter, start, "end", kwh, upload_seq, known_at, from_participant, held_for)
        SELECT h.site, h.meter, h.day * 86400::bigint, (h.day + 1) * 86400::bigint, h.kwh, h.upload_seq, u.received_at,
               u.participant IS NOT NULL, h.sender
        FROM held_days AS h JOIN uploads AS u ON u.seq = h.upload_seq
    """)
    op.drop_table("held_days")


def _changed(earlier: np.ndarray, kwh: np.ndarray) -> np.ndarray:
    """The readings of `kwh` that differ from the `earlier` ones, which may have slots of another length."""
    slots = lcm(len(earlier), len(kwh))
    old, new = (np.repeat(each / (slots // len(each)), slots // len(each)) for each in (earlier, kwh))
    return np.where((old != new).reshape(len(kwh), -1).any(axis=1), kwh, np.nan)


def _describe_meters() -> None:
    op.execute("""
        UPDATE meters AS m
        SET counted_before = true, counted_until = m.last_end, first_seen_at = c.known_at, first_upload = c.upload_seq,
            first_start = c.start, has_utility_readings = c.has_utility_readings
        FROM (SELECT site, meter, min(known_at) AS known_at, min(upload_seq) AS upload_seq, min(start) AS start,
                     bool_or(NOT from_participant) AS has_utility_readings
              FROM contributions WHERE held_for IS NULL GROUP BY site, meter) AS c
        WHERE (m.site, m.meter) = (c.site, c.meter)
    """)
    op.execute("""
        INSERT INTO meters (site, meter, is_mapped) SELECT DISTINCT site, meter, true FROM mappings WHERE meter <> ''
        ON CONFLICT (site, meter) DO UPDATE SET is_mapped = true
    """)
