"""The answers to business logic's requests are kept as operations."""

from alembic import op

revision = "vtn_0002"
down_revision = "vtn_0001"


def upgrade() -> None:
    op.drop_table("request_answers")
