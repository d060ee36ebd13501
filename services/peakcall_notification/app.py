"""Wires the service's routes, handlers and jobs together."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import aiohttp

from peakcall_contracts import topics
from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_contracts.v1.letters_pb2 import LetterWritten
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_contracts.v1.vens_pb2 import SetPointsFetched, SetPointsOverridden
from peakcall_notification.channels.policy import SendingPolicy
from peakcall_notification.channels.smtp import MailClient
from peakcall_notification.channels.twilio import TwilioClient
from peakcall_notification.checkup import messages_api
from peakcall_notification.checkup.channel_settings import check_channel_settings
from peakcall_notification.checkup.disk_alerts import alert_of_short_disks
from peakcall_notification.checkup.participants import check_participants
from peakcall_notification.checkup.providers import check_twilio, try_mail_server
from peakcall_notification.checkup.public_address import check_public_address, log_if_links_fail
from peakcall_notification.contacts import api as contacts_api
from peakcall_notification.copies.enrollments import ENROLLMENTS
from peakcall_notification.copies.participants import PARTICIPANTS, WEBHOOK_SALTS
from peakcall_notification.copies.sites import SITES
from peakcall_notification.copies.vens import VENS
from peakcall_notification.events import api as events_api
from peakcall_notification.events import forecasts, resending
from peakcall_notification.events.advisories import watch_advisories
from peakcall_notification.events.handlers import answer_event_request
from peakcall_notification.events.left_out import recheck_audiences
from peakcall_notification.events.outages import watch_for_outage
from peakcall_notification.homes import api as homes_api
from peakcall_notification.homes.handlers import record_ven_fetch, record_ven_overrides
from peakcall_notification.homes.runs import advance_runs
from peakcall_notification.homes.worker import HomeMessageWorker
from peakcall_notification.notices import api as notices_api
from peakcall_notification.notices import health_api, twilio_api
from peakcall_notification.notices.channel_watch import probe_quiet_channels, watch_channels
from peakcall_notification.notices.expiry import tidy_queue
from peakcall_notification.notices.handlers import follow_up, queue_participant_mail
from peakcall_notification.notices.recalls import cancel_outdated_calls
from peakcall_notification.notices.worker import NoticeWorker
from peakcall_notification.published import PUBLISHED
from peakcall_notification.sandbox import api as sandbox_api
from peakcall_notification.sandbox.mail_sink import mail_sink
from peakcall_notification.sandbox.twilio_sink import twilio_sink
from peakcall_notification.tables.base import metadata
from peakcall_runtime.check_results import CheckResult
from peakcall_runtime.messaging.inbox import Handlers
from peakcall_runtime.service import Job, Runtime, Service

HANDLERS: Handlers = {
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
        log_if_links_fail(settings)
        async with AsyncExitStack() as stack:
            if settings.sandbox:
                sink_port = settings.sandbox_smtp_port or await stack.enter_async_context(mail_sink(runtime))
                twilio_url = await stack.enter_async_context(twilio_sink(runtime))
            session = await stack.enter_async_context(aiohttp.ClientSession())
            mail, twilio = MailClient(settings, sink_port), TwilioClient(settings, session, twilio_url)
            notice_worker.policy = home_worker.policy = SendingPolicy(mail, twilio)
            stack.push_async_callback(mail.disconnect)
            stack.push_async_callback(notice_worker.stop)
            stack.push_async_callback(home_worker.stop)
            # What an outage has made pointless is dropped before any job can send it.
            await watch_for_outage(runtime)
            yield

    async def probe_channels(runtime: Runtime) -> bool:
        return await probe_quiet_channels(runtime, notice_worker.policy)

    async def recall_calls(runtime: Runtime) -> bool:
        return await cancel_outdated_calls(runtime, notice_worker.policy.twilio)

    async def check_mail_server(runtime: Runtime) -> list[CheckResult]:
        return await try_mail_server(runtime, notice_worker.policy.mail)

    return Service(
        name="notification",
        metadata=metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            events_api.router,
            forecasts.router,
            resending.router,
            notices_api.router,
            health_api.router,
            twilio_api.router,
            homes_api.router,
            contacts_api.router,
            messages_api.router,
        ],
        sandbox_routers=[sandbox_api.router],
        handlers=HANDLERS,
        copies=[PARTICIPANTS, WEBHOOK_SALTS, SITES, VENS, *ENROLLMENTS],
        publishes=PUBLISHED,
        relies_on=[topics.VENS],
        jobs=[
            Job(watch_advisories, every_seconds=0.5),
            Job(recheck_audiences, every_seconds=1),
            Job(notice_worker.send_notices, lane="dispatch"),
            Job(tidy_queue, every_seconds=1),
            Job(recall_calls, every_seconds=0.5),
            Job(watch_channels, every_seconds=1),
            Job(probe_channels, every_seconds=2),
            Job(watch_for_outage, every_seconds=2),
            Job(alert_of_short_disks, every_seconds=5),
            Job(advance_runs, every_seconds=0.2),
            Job(home_worker.send_home_messages),
        ],
        lifespan=lifespan,
        checks=[check_channel_settings, check_mail_server, check_twilio, check_public_address, check_participants],
    )
