"""A JSON message to a participant's webhook, signed as Standard Webhooks."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import sqlalchemy as sa
from standardwebhooks import Webhook

from peakcall_notification.tables.webhooks import WebhookSaltRow
from peakcall_runtime.config.settings import Settings
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.callbacks import CallbackPolicy
from peakcall_runtime.delivery.signing import FIRST_SALT, webhook_secret
from peakcall_runtime.delivery.worker import SendResult


@dataclass(frozen=True)
class Webhooks:
    """What posting needs from the database. It is loaded once for a batch of messages."""

    policy: CallbackPolicy
    settings: Settings
    salts: Mapping[str, Sequence[str]]
    """For each participant that has rotated its secrets, the salts of those that sign now."""

    @classmethod
    async def load(cls, tx: Transaction) -> Self:
        salts = {
            row.participant: [row.salt, row.previous_salt] if row.overlap_until > tx.now else [row.salt]
            for row in await tx.all(sa.select(WebhookSaltRow))
        }
        return cls(await CallbackPolicy.load(tx), tx.settings, salts)

    async def post(self, row_id: int, participant: str, url: str, body: bytes) -> SendResult:
        """The message's id follows from the queue's `row_id` and the body, so it is the same on a retry."""
        message_id = f"msg_{hashlib.sha256(b'%d/' % row_id + body).hexdigest()[:32]}"
        # The time is real, also in a sandbox, since receivers compare it with their own clock.
        now = real_time()
        signatures = [
            Webhook(webhook_secret(self.settings, participant, url, salt)).sign(message_id, now, body.decode())
            for salt in self.salts.get(participant, [FIRST_SALT])
        ]
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signatures),
        }
        result, _ = await self.policy.request("POST", url, headers, body)
        return result
