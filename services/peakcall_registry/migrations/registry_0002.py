"""The day on which an enrollment was recorded. Every enrollment is published again, for ingest's copy."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0002"
down_revision = "registry_0001"
depends_on = "runtime_0002"


def upgrade() -> None:
    op.add_column("enrollments", sa.Column("recorded_on", sa.Date(), nullable=True))
    op.execute("INSERT INTO republishing (name) SELECT 'enrollments' FROM enrollments LIMIT 1")
