from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from peakcall_notification import api, charges, forecasts, sink, tables
from peakcall_notification.deadlines import watch_advisories
from peakcall_notification.handlers import HANDLERS
from peakcall_notification.mailer import Mailer
from peakcall_runtime.service import Runtime, Service

_SMTP_CONNECTIONS = 3


def service() -> Service:
    mailer = Mailer()

    @asynccontextmanager
    async def lifespan(runtime: Runtime) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            if runtime.settings.sandbox:
                mailer.sink_port = await stack.enter_async_context(sink.mail_sink(runtime))
            yield

    return Service(
        name="notification",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[api.router, forecasts.router, charges.router],
        sandbox_routers=[sink.router],
        handlers=HANDLERS,
        jobs=[watch_advisories, *[mailer.send_notices] * _SMTP_CONNECTIONS],
        lifespan=lifespan,
    )
