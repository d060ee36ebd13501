"""The parts of the VTN: its routes, handlers and jobs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from peakcall_runtime.service import Job, Runtime, Service
from peakcall_runtime.web.operations_api import operations_router
from peakcall_vtn import tables
from peakcall_vtn.admin import api as admin_api
from peakcall_vtn.copies import COPIES
from peakcall_vtn.handlers import HANDLERS
from peakcall_vtn.housekeeping import forget_old_records
from peakcall_vtn.oadr2.endpoint import Oadr2Endpoint
from peakcall_vtn.oadr3.api import business_logic, events, programs, reports, resources, subscriptions, tokens, vens
from peakcall_vtn.oadr3.push_worker import PushWorker
from peakcall_vtn.vens.empty_polls import EMPTY_POLLS
from peakcall_vtn.vens.status import VEN_STATUSES, SilenceWatch, seconds_between_checks


def service() -> Service:
    push_worker, silence_watch = PushWorker(), SilenceWatch()

    @asynccontextmanager
    async def lifespan(_: Runtime) -> AsyncIterator[None]:
        EMPTY_POLLS.clear()
        silence_watch.start()
        try:
            yield
        finally:
            await push_worker.stop()

    route_modules = (admin_api, tokens, programs, events, business_logic, reports, subscriptions, vens, resources)
    return Service(
        name="vtn",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[*(module.router for module in route_modules), operations_router("vtn")],
        handlers=HANDLERS,
        copies=COPIES,
        publishes=[VEN_STATUSES],
        jobs=[
            Job(silence_watch.watch_vens, every_seconds=seconds_between_checks),
            Job(push_worker.work),
            Job(forget_old_records, every_seconds=3600),
        ],
        listeners=[EMPTY_POLLS.listen],
        lifespan=lifespan,
        front=Oadr2Endpoint,
        is_public=True,
    )
