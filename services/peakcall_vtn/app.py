from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from peakcall_runtime.service import Job, Runtime, Service
from peakcall_vtn import tables
from peakcall_vtn.admin import api
from peakcall_vtn.handlers import HANDLERS
from peakcall_vtn.housekeeping import forget_old_records
from peakcall_vtn.oadr2.endpoint import Endpoint
from peakcall_vtn.oadr3.api import business_logic as business
from peakcall_vtn.oadr3.api import events, reports, resources, subscriptions, tokens
from peakcall_vtn.oadr3.api import vens as oadr3_vens
from peakcall_vtn.oadr3.pushes import Pusher
from peakcall_vtn.vens.empty_polls import QUIET
from peakcall_vtn.vens.status import seconds_between_looks, watch_vens


def service() -> Service:
    pusher = Pusher()

    @asynccontextmanager
    async def lifespan(_: Runtime) -> AsyncIterator[None]:
        try:
            yield
        finally:
            await pusher.stop()

    return Service(
        name="vtn",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            each.router for each in (api, tokens, events, business, reports, subscriptions, oadr3_vens, resources)
        ],
        handlers=HANDLERS,
        jobs=[
            Job(watch_vens, every_seconds=seconds_between_looks),
            Job(pusher.work),
            Job(forget_old_records, every_seconds=3600),
        ],
        listeners=[QUIET.listen],
        lifespan=lifespan,
        front=Endpoint,
        is_public=True,
    )
