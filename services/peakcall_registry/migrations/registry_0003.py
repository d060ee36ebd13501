"""Which credential made each token, and what came of each request in the audit log."""

import sqlalchemy as sa
from alembic import op

revision = "registry_0003"
down_revision = "registry_0002"


def upgrade() -> None:
    op.add_column("audit_log", sa.Column("outcome", sa.Text(), nullable=False, server_default="changed"))
    op.add_column("issued_tokens", sa.Column("made_by", sa.Text(), nullable=True))
    # A token and its audit entry have the time of the same transaction. A token with no sure match keeps no maker.
    op.execute("""
        UPDATE issued_tokens SET made_by = makers.credential
        FROM (
            SELECT at, min(credential) AS credential FROM audit_log
            WHERE action IN ('create_staff_token', 'create_participant_token', 'create_ven')
            GROUP BY at HAVING count(*) = 1
        ) AS makers
        WHERE makers.at = issued_tokens.issued_at
          AND issued_at IN (SELECT issued_at FROM issued_tokens GROUP BY issued_at HAVING count(*) = 1)
    """)
