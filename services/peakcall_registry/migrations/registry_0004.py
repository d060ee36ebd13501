"""What a fee needs to stay in step with the ledger, which gets every fee that exists."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0004"
down_revision = "registry_0003"
depends_on = "runtime_0002"


def upgrade() -> None:
    op.add_column("fees", sa.Column("took_kw", sa.Boolean(), server_default="false", nullable=False))
    op.add_column("fees", sa.Column("offset_adjustment", sa.Text(collation="C")))
    op.add_column("fees", sa.Column("offset_amount", sa.Numeric()))
    op.add_column("fees", sa.Column("version", sa.Integer(), server_default="1", nullable=False))
    op.add_column("fees", sa.Column("ledger_version", sa.Integer(), server_default="0", nullable=False))
    op.add_column("fees", sa.Column("paid_amount", sa.Numeric(), server_default="0", nullable=False))
    op.add_column("fees", sa.Column("is_reversed", sa.Boolean(), server_default="false", nullable=False))
    op.execute("UPDATE fees SET took_kw = true WHERE kind = 'early_exit' AND paid_on IS NOT NULL")
    op.execute(
        "UPDATE fees SET offset_adjustment = 'offset/' || id, offset_amount = amount WHERE offset_against IS NOT NULL"
    )
    op.execute("INSERT INTO republishing (name) VALUES ('fees') ON CONFLICT (name) DO UPDATE SET after = ''")
