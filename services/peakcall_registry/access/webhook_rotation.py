"""Replacing a participant's webhook secrets. For a while both sign, so that its receivers can change over."""

import secrets
from dataclasses import replace
from datetime import datetime, timedelta

from pydantic import Field

from peakcall_contracts.v1.registry_pb2 import WebhookSecretsRotated
from peakcall_registry.participants.store import find_participant
from peakcall_registry.tables.webhooks import WebhookRotationRow
from peakcall_rules.basics.fields import Id, Instant, Strict
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.delivery.signing import FIRST_SALT
from peakcall_runtime.problems import Problem
from peakcall_runtime.web.auth import AdminOrParticipant, Caller
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.revisions import STEP, Reviewable, require_unchanged

router = api_router("Registry")


class NewWebhookRotation(Strict):
    overlap_hours: float = Field(
        default=24, ge=0, le=720, description="How long the old secrets sign too. Give 0 if one has leaked."
    )


class WebhookRotation(Reviewable):
    rotated_at: Instant | None = Field(description="Null if the secrets were never rotated.")
    rotated_by: str | None
    overlap_until: Instant | None = Field(description="Null unless the old secrets still sign too.")


@router.get("/participants/{id}/webhook-rotation")
async def get_webhook_rotation(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> WebhookRotation:
    async with runtime.transaction() as tx:
        await find_participant(tx, id, caller)
        return _view(await tx.get(WebhookRotationRow, id), tx.now)


@router.post("/participants/{id}/webhook-rotation", dependencies=STEP)
async def rotate_webhook_secrets(
    id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant, body: NewWebhookRotation | None = None
) -> WebhookRotation:
    """Give each of the participant's webhooks a new secret. Read them at `/participants/{id}/webhooks`."""
    overlap = timedelta(hours=(body or NewWebhookRotation()).overlap_hours)
    async with runtime.transaction() as tx:
        last = await _lock_rotation(tx, id, caller)
        # A request that is sent twice would otherwise retire the secret that the receivers still use.
        if overlap and last and last.overlap_until > tx.now:
            raise Problem(
                409,
                "rotation_under_way",
                "The secrets from before the last rotation still sign. End that overlap first, "
                "or if a secret has leaked, rotate with an overlap of 0 hours.",
            )
        rotation = WebhookRotationRow(
            participant=id,
            version=last.version + 1 if last else 1,
            salt=secrets.token_hex(16),
            previous_salt=last.salt if last else FIRST_SALT,
            rotated_at=tx.now,
            rotated_by=caller.name,
            overlap_until=tx.now + overlap,
        )
        await _store(tx, rotation)
        return _view(rotation, tx.now)


@router.post("/participants/{id}/webhook-rotation/end-overlap", dependencies=STEP)
async def end_webhook_overlap(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> WebhookRotation:
    """Stop signing with the old secrets now. Without an overlap, this changes nothing."""
    async with runtime.transaction() as tx:
        rotation = await _lock_rotation(tx, id, caller)
        if rotation and rotation.overlap_until > tx.now:
            rotation = replace(rotation, version=rotation.version + 1, overlap_until=tx.now)
            await _store(tx, rotation)
        return _view(rotation, tx.now)


async def _lock_rotation(tx: Transaction, participant: str, caller: Caller) -> WebhookRotationRow | None:
    await find_participant(tx, participant, caller)
    await tx.lock(Lock.WEBHOOK_ROTATION, participant)
    rotation = await tx.get(WebhookRotationRow, participant)
    require_unchanged("rotation", _view(rotation, tx.now))
    return rotation


async def _store(tx: Transaction, rotation: WebhookRotationRow) -> None:
    await tx.upsert(WebhookRotationRow, [rotation])
    publish_rotation(tx, rotation)


def publish_rotation(tx: Transaction, rotation: WebhookRotationRow) -> None:
    message = WebhookSecretsRotated(
        participant=rotation.participant,
        version=rotation.version,
        salt=rotation.salt,
        previous_salt=rotation.previous_salt,
        overlap_until=rotation.overlap_until,
    )
    tx.publish(message, key=rotation.participant)


def _view(rotation: WebhookRotationRow | None, now: datetime) -> WebhookRotation:
    if rotation is None:
        return WebhookRotation(rotated_at=None, rotated_by=None, overlap_until=None)
    overlap_until = rotation.overlap_until if rotation.overlap_until > now else None
    return WebhookRotation(rotated_at=rotation.rotated_at, rotated_by=rotation.rotated_by, overlap_until=overlap_until)
