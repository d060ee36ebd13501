"""A JSON message to a participant's webhook, signed as Standard Webhooks."""

import hashlib

from standardwebhooks import Webhook

from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.signing import webhook_secret
from peakcall_runtime.delivery.worker import SendResult


async def post_signed(
    policy: CallbackPolicy, settings: Settings, row_id: int, participant: str, url: str, body: bytes
) -> SendResult:
    """The message's id follows from the queue's `row_id` and the body, so it is the same on a retry."""
    message_id = f"msg_{hashlib.sha256(b'%d/' % row_id + body).hexdigest()[:32]}"
    # The time is real, also in a sandbox, since receivers compare it with their own clock.
    now = real_time()
    signer = Webhook(webhook_secret(settings, participant, url))
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signer.sign(message_id, now, body.decode()),
    }
    result, _ = await policy.request("POST", url, headers, body)
    return result
