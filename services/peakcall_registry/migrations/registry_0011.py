"""An enrollment's sites become rows. Every enrollment is published again, which divides a large one into parts."""

import hashlib

import orjson
import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "registry_0011"
down_revision = "registry_0010"
depends_on = "runtime_0002"

# A part has 200 positions. The first parts hold the control sites and the bids, 1,000 of each.
_FIXED_PARTS = """CAST(ceil(
    greatest(jsonb_array_length(terms -> 'control_sites'), jsonb_array_length(terms -> 'bids')) / 1000.0) AS integer)"""

_FILL_ROWS = f"""
    WITH heads AS MATERIALIZED (
        SELECT id, terms -> 'sites' AS sites, 200 * {_FIXED_PARTS} AS first_position,
            greatest(starts_on, CAST(terms ->> 'enrolled_on' AS date)) AS first_day,
            least(
                CASE WHEN CAST(terms ->> 'rolls_over' AS boolean) THEN 'infinity'
                    ELSE CAST(terms -> 'period' ->> 'end' AS date) END,
                CAST(terms ->> 'withdrawn_on' AS date) - 1) AS last_day
        FROM enrollments),
    listed AS (
        SELECT id, first_position, first_day, last_day, details, place,
            min(place) OVER (PARTITION BY id, details ->> 'id') AS first_place
        FROM heads, jsonb_array_elements(sites) WITH ORDINALITY AS each_site (details, place))
    INSERT INTO enrolled_sites (enrollment, position, ordinal, site, details, first_day, last_day)
    SELECT id,
        first_position + dense_rank() OVER (PARTITION BY id ORDER BY first_place) - 1,
        row_number() OVER (PARTITION BY id, first_place ORDER BY place) - 1,
        details ->> 'id',
        details,
        greatest(first_day, CAST(details ->> 'joined_on' AS date)),
        least(last_day, CAST(details ->> 'left_on' AS date) - 1)
    FROM listed
"""

_SUM_PLEDGES = """
    WITH edges AS (
        SELECT enrollment, day, sign * CAST(details ->> 'pledged_kw' AS numeric) AS kw
        FROM enrolled_sites, LATERAL (
            VALUES (coalesce(details ->> 'joined_on', '0001-01-01'), 1), (details ->> 'left_on', -1)
        ) AS edge (day, sign)
        WHERE day IS NOT NULL),
    days AS (
        SELECT enrollment, day, jsonb_build_array(count(*), CAST(sum(kw) AS text)) AS change
        FROM edges GROUP BY enrollment, day),
    totals AS (SELECT enrollment, jsonb_object_agg(day, change) AS changes FROM days GROUP BY enrollment)
    UPDATE enrollments SET pledge_changes = changes FROM totals WHERE enrollment = id
"""


def upgrade() -> None:
    # The old table was an index of the terms, and held nothing of its own.
    op.drop_table("enrolled_sites")
    op.create_table(
        "enrolled_sites",
        sa.Column("enrollment", sa.Text(collation="C"), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("site", sa.Text(collation="C"), nullable=False),
        sa.Column("details", postgresql.JSONB(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("enrollment", "position", "ordinal"),
    )
    op.execute(_FILL_ROWS)
    op.create_index("enrolled_sites_by_site", "enrolled_sites", ["site", "enrollment"])
    added = (
        ("site_count", sa.Integer(), "0"),
        ("pledge_changes", postgresql.JSONB(), "{}"),
        ("part_versions", sa.ARRAY(sa.Integer()), "{}"),
    )
    for name, kind, default in added:
        op.add_column("enrollments", sa.Column(name, kind, nullable=False, server_default=default))
        op.alter_column("enrollments", name, server_default=None)
    op.execute("UPDATE enrollments SET site_count = jsonb_array_length(terms -> 'sites'), terms = terms - 'sites'")
    op.execute(_SUM_PLEDGES)
    _digest_requests()
    _index_homes()
    op.execute("ANALYZE enrolled_sites")
    op.execute(
        "INSERT INTO republishing (name) SELECT 'enrollments' FROM enrollments LIMIT 1 "
        "ON CONFLICT (name) DO UPDATE SET after = ''"
    )


def _index_homes() -> None:
    """With these, one home joins a large pool without its stratum being read."""
    op.drop_index("ix_homes_stratum", "homes")
    op.create_index("homes_added", "homes", ["stratum", "added_at"])
    op.create_index("homes_left", "homes", ["stratum", "left_at"], postgresql_where=sa.text("left_at IS NOT NULL"))
    op.create_index("homes_sampled", "homes", ["stratum"], postgresql_where=sa.text("sampled_on IS NOT NULL"))
    is_waiting = sa.text("joins_on IS NULL AND left_at IS NULL")
    op.create_index("homes_waiting", "homes", ["stratum"], postgresql_where=is_waiting)


def _digest_requests() -> None:
    connection = op.get_bind()
    read = sa.text("SELECT CAST(request -> 'sites' AS text) FROM enrollments WHERE id = :id")
    write = sa.text("""
        UPDATE enrollments
        SET request = request || jsonb_build_object('sites', jsonb_build_array(), 'sites_digest', CAST(:digest AS text))
        WHERE id = :id
    """)
    for enrollment in connection.scalars(sa.text("SELECT id FROM enrollments WHERE request IS NOT NULL")).all():
        digest = hashlib.sha256()
        for site in orjson.loads(connection.scalars(read, {"id": enrollment}).one()):
            site["pledged_kw"] = float(site["pledged_kw"])
            values = {name: value for name, value in site.items() if value}
            digest.update(orjson.dumps(values, option=orjson.OPT_SORT_KEYS))
        connection.execute(write, {"id": enrollment, "digest": digest.hexdigest()})
