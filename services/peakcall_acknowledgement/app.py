from pathlib import Path

from peakcall_acknowledgement import api, page, tables
from peakcall_acknowledgement.handlers import HANDLERS
from peakcall_runtime.service import Service


def service() -> Service:
    return Service(
        name="acknowledgement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[api.router, page.router],
        handlers=HANDLERS,
    )
