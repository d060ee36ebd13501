"""The sites that an event names are rows, which a participant's enrollments share."""

import sqlalchemy as sa
from alembic import op

revision = "settlement_0007"
down_revision = "settlement_0006"


def upgrade() -> None:
    op.add_column("called", sa.Column("site_list", sa.Text(collation="C"), nullable=True))
    op.create_table(
        "called_sites",
        sa.Column("event_id", sa.Text(collation="C"), nullable=False),
        sa.Column("site_list", sa.Text(collation="C"), nullable=False),
        sa.Column("site", sa.Text(collation="C"), nullable=False),
        sa.PrimaryKeyConstraint("event_id", "site_list", "site"),
    )
    op.execute(
        """UPDATE called SET site_list = shared.name
        FROM (
            SELECT event_id, enrollment, min(enrollment) OVER (PARTITION BY event_id, md5(sites::text)) AS name
            FROM called WHERE sites IS NOT NULL
        ) AS shared
        WHERE (called.event_id, called.enrollment) = (shared.event_id, shared.enrollment)"""
    )
    op.execute(
        """INSERT INTO called_sites
        SELECT DISTINCT event_id, site_list, unnest(sites) FROM called WHERE site_list = enrollment"""
    )
    # No earlier version of settlement runs beside this one: an upgrade from 0.1.0 stops them all first.
    op.drop_column("called", "sites")
