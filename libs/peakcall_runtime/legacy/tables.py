from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.records import table_of
from peakcall_runtime.db.tables import AllowedNetworksRow, CredentialRow, OutboxRow

Instant = sa.DateTime(timezone=True)
Key = sa.Text(collation="C")
"""Ids sort by their bytes, so that page cursors mean the same on every server."""


def required(name: str, kind: Any, *args: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *args, nullable=False, **options)


credentials, outbox, allowed_networks = table_of(CredentialRow), table_of(OutboxRow), table_of(AllowedNetworksRow)
