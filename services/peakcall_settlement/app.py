from pathlib import Path

from peakcall_runtime.service import Service
from peakcall_settlement import api, tables
from peakcall_settlement.handlers import HANDLERS
from peakcall_settlement.refresh import refresh_statements


def service() -> Service:
    return Service(
        name="settlement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[api.router],
        handlers=HANDLERS,
        jobs=[refresh_statements],
    )
