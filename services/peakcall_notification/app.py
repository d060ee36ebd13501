"""Wires the service's routes, handlers and jobs together."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import aiohttp

from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded, ParticipantRecorded, SiteRecorded
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden, VenStatusChanged
from peakcall_notification.channels.smtp import MailClient
from peakcall_notification.channels.twilio import TwilioClient
from peakcall_notification.copies.registry_handlers import keep_enrollment, keep_participant, keep_site
from peakcall_notification.copies.ven_handlers import keep_ven
from peakcall_notification.events import api as events_api
from peakcall_notification.events import forecasts
from peakcall_notification.events.advisories import watch_advisories
from peakcall_notification.events.handlers import answer_event_request
from peakcall_notification.events.revisions import publish_events_again
from peakcall_notification.homes import api as homes_api
from peakcall_notification.homes.handlers import record_ven_fetch, record_ven_overrides
from peakcall_notification.homes.runs import advance_runs
from peakcall_notification.homes.worker import HomeMessageWorker
from peakcall_notification.notices import api as notices_api
from peakcall_notification.notices import twilio_api
from peakcall_notification.notices.handlers import follow_up, queue_participant_mail
from peakcall_notification.notices.worker import NoticeWorker
from peakcall_notification.sandbox import api as sandbox_api
from peakcall_notification.sandbox.mail_sink import mail_sink
from peakcall_notification.sandbox.twilio_sink import twilio_sink
from peakcall_notification.tables import channels  # noqa: F401
from peakcall_notification.tables.base import metadata
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.republishing import republishing_job
from peakcall_runtime.service import Job, Runtime, Service

HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    SiteRecorded: keep_site,
    EnrollmentRecorded: keep_enrollment,
    VenStatusChanged: keep_ven,
    EventRequested: answer_event_request,
    FollowUpDue: follow_up,
    LetterWritten: queue_participant_mail,
    SetPointsFetched: record_ven_fetch,
    SetPointsOverridden: record_ven_overrides,
}


def service() -> Service:
    notice_worker, home_worker = NoticeWorker(), HomeMessageWorker()

    @asynccontextmanager
    async def lifespan(runtime: Runtime) -> AsyncIterator[None]:
        settings, sink_port, twilio_url = runtime.settings, None, runtime.settings.twilio_url
        async with AsyncExitStack() as stack:
            if settings.sandbox:
                sink_port = await stack.enter_async_context(mail_sink(runtime))
                twilio_url = await stack.enter_async_context(twilio_sink(runtime))
            session = await stack.enter_async_context(aiohttp.ClientSession())
            # Each worker has connections of its own, so that homes never hold up an aggregator's notice.
            for worker in (notice_worker, home_worker):
                worker.mail = MailClient(settings, sink_port)
                worker.twilio = TwilioClient(settings, session, twilio_url)
                stack.push_async_callback(worker.stop)
            yield

    return Service(
        name="notification",
        metadata=metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[events_api.router, forecasts.router, notices_api.router, twilio_api.router, homes_api.router],
        sandbox_routers=[sandbox_api.router],
        handlers=HANDLERS,
        jobs=[
            Job(watch_advisories, every_seconds=0.5),
            Job(notice_worker.send_notices),
            Job(advance_runs, every_seconds=0.2),
            Job(home_worker.send_home_messages),
            republishing_job("events", publish_events_again),
        ],
        lifespan=lifespan,
    )
