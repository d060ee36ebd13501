"""A notice as JSON, signed as Standard Webhooks."""

import hashlib
from zoneinfo import ZoneInfo

import orjson
from standardwebhooks import Webhook

from peakcall_notification.events.models import status_at
from peakcall_notification.notices.wording import Addressee
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.signing import webhook_secret
from peakcall_runtime.delivery.worker import SendResult

_TYPES = {"reminder": "event.unanswered", "start": "event.started", "stop": "event.stopped"}


async def post_notice(
    reach: CallbackPolicy, settings: Settings, notice: Row, event: Row, to: Addressee, words: dict[str, str]
) -> SendResult:
    zone = ZoneInfo(event.timezone)
    times = {name: getattr(event, name) for name in ("start", "end", "answer_by", "confirm_by")}
    at = {"start": event.start, "stop": event.end}.get(notice.purpose, event.revised_at)
    data = {
        **{name: getattr(event, name) for name in ("id", "revision", "program", "kind", "reason")},
        "status": status_at(event, at),
        **{name: moment and moment.astimezone(zone) for name, moment in times.items()},
        "participant": notice.participant,
        "enrollments": to.enrollments,
        "sites": to.sites,
        "committed_kw": to.committed_kw,
        "text": f"{words['what']}: {words['instruction']}",
        "answer_url": to.link,
        "sandbox": settings.sandbox,
    }
    body = orjson.dumps({"type": _TYPES.get(notice.purpose, f"event.{event.change}"), "timestamp": at, "data": data})
    return await post_signed(reach, settings, notice, body)


async def post_signed(reach: CallbackPolicy, settings: Settings, notice: Row, body: bytes) -> SendResult:
    # The id is the same on a retry. The time is real, also in a sandbox, since receivers hold it to their own clock.
    message_id, now = f"msg_{hashlib.sha256(b'%d/' % notice.id + body).hexdigest()[:32]}", real_time()
    signer = Webhook(webhook_secret(settings, notice.participant, notice.address))
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signer.sign(message_id, now, body.decode()),
    }
    return (await reach.request("POST", notice.address, headers, body))[0]
