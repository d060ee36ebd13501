"""Whether the mail server and Twilio would take a notice now. Nothing is sent to find out."""

import asyncio

import sqlalchemy as sa

from peakcall_notification.channels.smtp import MailClient
from peakcall_notification.tables.channels import ChannelRow
from peakcall_notification.tables.copies import ContactRouteRow
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped, warning
from peakcall_runtime.service import Runtime

_PROBE_SECONDS = 8
_PHONE_CHANNELS = ("sms", "voice")
_MEND_MAIL = "Check PEAKCALL_MAIL_FROM and the PEAKCALL_SMTP_ settings, and that the server lets this machine send."
_SET_UP_TWILIO = "Set PEAKCALL_TWILIO_ACCOUNT_SID, PEAKCALL_TWILIO_AUTH_TOKEN and PEAKCALL_TWILIO_FROM."


async def try_mail_server(runtime: Runtime, mail: MailClient) -> list[CheckResult]:
    """A server can take the sender and still refuse every message, so the channel's record counts too."""
    settings = runtime.settings
    if settings.sandbox:
        return []
    server = f"{settings.smtp_host}:{settings.smtp_port}"
    try:
        # The probe goes on by itself, so that it gives its connection back.
        result = await asyncio.wait_for(asyncio.shield(mail.probe()), _PROBE_SECONDS)
    except TimeoutError:
        return [problem("email", f"{server} is busy, or did not answer within {_PROBE_SECONDS} s.", _MEND_MAIL)]
    if result.outcome != "queued":
        return [problem("email", f"E-mail cannot leave by {server}. {result.printable_detail}", _MEND_MAIL)]
    async with runtime.background() as tx:
        channel = await tx.get(ChannelRow, "email")
    if channel and channel.down_since:
        message = f"{server} takes the sender now, but the last message failed: {channel.last_failure}"
        return [warning("email", message, "Send a test message.", "/test-messages")]
    return [ok("email", f"{server} answers, and takes the sender.")]


async def check_twilio(runtime: Runtime) -> list[CheckResult]:
    settings = runtime.settings
    if settings.sandbox:
        return []
    async with runtime.background() as tx:
        if settings.twilio_account_sid is None:
            if await tx.exists(ContactRouteRow.channel.in_(_PHONE_CHANNELS), ContactRouteRow.at_once):
                message = "Some contacts are to be told by text or call, but Twilio is not set up."
                return [problem("sms", message, _SET_UP_TWILIO, "/reachability?in_trouble=true")]
            return [warning("sms", "Twilio is not set up, so no text or call follows a failed e-mail.", _SET_UP_TWILIO)]
        channels = await tx.all(sa.select(ChannelRow).where(ChannelRow.id.in_(_PHONE_CHANNELS)))
    fix = "Check the PEAKCALL_TWILIO_ settings and the account's balance, and then send a test message."
    if down := [channel for channel in channels if channel.down_since]:
        return [problem(channel.id, f"Twilio does not take messages: {channel.last_failure}", fix) for channel in down]
    if any(channel.last_success_at for channel in channels):
        return [ok("sms", "Twilio has taken messages, and has not failed since.")]
    return [skipped("sms", "Twilio is set up, but has not been tried. Send a test message.")]
