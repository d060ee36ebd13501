"""Every participant is published again, for the acknowledgement service's copy of its contacts."""

from alembic import op

revision = "registry_0006"
down_revision = "registry_0005"
depends_on = "runtime_0002"


def upgrade() -> None:
    op.execute("INSERT INTO republishing (name) SELECT 'participants' FROM participants LIMIT 1")
