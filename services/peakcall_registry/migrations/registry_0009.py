"""The rows by which sites and accounts are locked."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0009"
down_revision = "registry_0008"


def upgrade() -> None:
    op.create_table("site_locks", sa.Column("site", sa.Text(collation="C"), primary_key=True))
    op.create_table("account_locks", sa.Column("account", sa.Text(collation="C"), primary_key=True))
