from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import aiohttp

from peakcall_notification import charges, checks, tables
from peakcall_notification.channels.smtp import MailServer
from peakcall_notification.channels.twilio import Twilio
from peakcall_notification.copies.registry import HANDLERS
from peakcall_notification.events import api, forecasts
from peakcall_notification.events.advisories import watch_advisories
from peakcall_notification.homes import api as homes_api
from peakcall_notification.homes.runs import advance_runs
from peakcall_notification.homes.worker import HomeCourier
from peakcall_notification.notices import api as template_api
from peakcall_notification.notices import twilio_api
from peakcall_notification.notices.worker import Dispatcher
from peakcall_notification.sandbox import api as sandbox_api
from peakcall_notification.sandbox.mail_sink import mail_sink
from peakcall_notification.sandbox.twilio_sink import twilio_sink
from peakcall_runtime.service import Job, Runtime, Service


def service() -> Service:
    dispatcher, courier = Dispatcher(), HomeCourier()

    @asynccontextmanager
    async def lifespan(runtime: Runtime) -> AsyncIterator[None]:
        settings, sink_port, twilio_url = runtime.settings, None, runtime.settings.twilio_url
        async with AsyncExitStack() as stack:
            if settings.sandbox:
                sink_port = await stack.enter_async_context(mail_sink(runtime))
                twilio_url = await stack.enter_async_context(twilio_sink(runtime))
            session = await stack.enter_async_context(aiohttp.ClientSession())
            # Each has connections of its own, so that homes never hold up an aggregator's notice.
            for each in (dispatcher, courier):
                each.mail, each.twilio = MailServer(settings, sink_port), Twilio(settings, session, twilio_url)
                stack.push_async_callback(each.stop)
            yield

    return Service(
        name="notification",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            api.router,
            checks.router,
            forecasts.router,
            charges.router,
            template_api.router,
            twilio_api.router,
            homes_api.router,
        ],
        sandbox_routers=[sandbox_api.router],
        handlers=HANDLERS,
        jobs=[
            Job(watch_advisories, every_seconds=0.5),
            Job(dispatcher.send_notices),
            Job(advance_runs, every_seconds=0.2),
            Job(courier.send),
        ],
        lifespan=lifespan,
    )
