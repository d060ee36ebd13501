"""Settlement needs to know when events were cancelled or moved, so those events are published again."""

from alembic import op

revision = "notification_0002"
down_revision = "notification_0001"
depends_on = "runtime_0002"


def upgrade() -> None:
    op.execute("INSERT INTO republishing (name) SELECT 'events' FROM events LIMIT 1")
