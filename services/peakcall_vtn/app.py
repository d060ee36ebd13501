from pathlib import Path

from peakcall_runtime.service import Service
from peakcall_vtn import api, tables
from peakcall_vtn.handlers import HANDLERS
from peakcall_vtn.oadr2 import api as oadr2


def service() -> Service:
    return Service(
        name="vtn",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[oadr2.router, api.router],
        handlers=HANDLERS,
    )
