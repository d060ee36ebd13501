"""What the workers of the notice queue and of the homes' queue have in common."""

from peakcall_notification.channels.smtp import MailClient
from peakcall_notification.channels.twilio import TwilioClient
from peakcall_runtime.delivery.worker import DeliveryWorker, Outcome, Queued
from peakcall_runtime.service import Runtime

STATUS_AFTER: dict[Outcome, str] = {"delivered": "sent", "queued": "queued", "deferred": "waiting", "failed": "failed"}
"""The status of a queue's row after an attempt with each outcome."""

HANDED_OVER: tuple[Outcome, ...] = ("delivered", "queued")
"""The outcomes in which a server or a carrier has taken the message."""


class ChannelWorker(DeliveryWorker[Queued]):
    """A worker with connections of its own to the mail server and to Twilio. The service sets both as it starts."""

    mail: MailClient
    twilio: TwilioClient

    async def work(self, runtime: Runtime) -> bool:
        has_more = await super().work(runtime)
        if self.is_idle:
            await self.mail.disconnect()
        return has_more
