"""Keeps the registry's latest rotation of each participant's webhook secrets."""

from peakcall_contracts.convert import instant
from peakcall_contracts.v1.registry_pb2 import WebhookSecretsRotated
from peakcall_notification.tables.webhooks import WebhookSaltRow
from peakcall_runtime.db.transaction import Transaction


async def keep_webhook_salts(tx: Transaction, message: WebhookSecretsRotated) -> None:
    row = WebhookSaltRow(
        participant=message.participant,
        version=message.version,
        salt=message.salt,
        previous_salt=message.previous_salt,
        overlap_until=instant(message.overlap_until),
    )
    await tx.keep_newer(WebhookSaltRow.version, row)
