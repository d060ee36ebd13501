"""The health of channels and addresses, the order of notices by urgency, and outages."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "notification_0003"
down_revision = "notification_0002"

_KEY = sa.Text(collation="C")
_INSTANT = sa.DateTime(timezone=True)


def _last_results() -> list[sa.Column[Any]]:
    return [
        sa.Column("last_success_at", _INSTANT),
        sa.Column("last_failure_at", _INSTANT),
        sa.Column("last_failure", sa.Text()),
    ]


def upgrade() -> None:
    op.create_table(
        "channels",
        sa.Column("id", _KEY, primary_key=True),
        *_last_results(),
        sa.Column("down_since", _INSTANT),
        sa.Column("is_announced", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("probed_at", _INSTANT),
        sa.Column("free_at", _INSTANT),
        sa.Column("held_until", _INSTANT),
        sa.Column("held_by", sa.Text()),
    )
    op.create_table(
        "addresses",
        sa.Column("channel", _KEY, primary_key=True),
        sa.Column("address", _KEY, primary_key=True),
        *_last_results(),
        sa.Column("stopped_at", _INSTANT),
    )
    op.create_table(
        "heartbeat",
        sa.Column("id", _KEY, primary_key=True),
        sa.Column("at", _INSTANT, nullable=False),
        sa.Column("real_at", _INSTANT, nullable=False),
    )
    op.create_table(
        "outages",
        sa.Column("id", sa.Integer(), sa.Identity(), primary_key=True),
        sa.Column("start", _INSTANT, nullable=False),
        sa.Column("end", _INSTANT, nullable=False),
        sa.Column("missed", sa.ARRAY(sa.Text()), nullable=False),
    )
    op.add_column("events", sa.Column("resumed_at", _INSTANT))
    op.add_column("notices", sa.Column("needed_by", _INSTANT, server_default=sa.func.now(), nullable=False))
    op.add_column("notices", sa.Column("goes_last", sa.Boolean(), server_default="false", nullable=False))
    op.add_column("notices", sa.Column("fell_back", sa.Boolean(), server_default="false", nullable=False))
    op.add_column("notices", sa.Column("unknown_outcomes", sa.Integer(), server_default="0", nullable=False))
    op.add_column("notices", sa.Column("carrier_id", sa.Text()))
    is_waiting = sa.text("status = 'waiting'")
    op.create_index(
        "notices_by_urgency", "notices", ["channel", "goes_last", "needed_by", "id"], postgresql_where=is_waiting
    )
    op.create_index("notices_to_recall", "notices", ["id"], postgresql_where=sa.text("carrier_id IS NOT NULL"))
    op.create_index(
        "home_messages_by_channel", "home_messages", ["channel", "due_at", "id"], postgresql_where=is_waiting
    )
    op.execute("""
        INSERT INTO addresses (channel, address, last_success_at, last_failure_at, last_failure)
        SELECT channel, address,
               max(sent_at) FILTER (WHERE status = 'sent'),
               max(due_at) FILTER (WHERE status = 'failed'),
               (array_agg(detail ORDER BY due_at DESC) FILTER (WHERE status = 'failed'))[1]
        FROM notices WHERE status IN ('sent', 'failed') GROUP BY channel, address
    """)
