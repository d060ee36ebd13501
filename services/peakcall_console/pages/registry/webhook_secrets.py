"""The secrets that sign a participant's webhooks, and their rotation."""

from peakcall_console.web import display
from peakcall_console.web.actions import Action, Blocks, target_id, warnings_of
from peakcall_console.web.blocks import LabeledValues, note
from peakcall_console.web.forms import Field, FormValues
from peakcall_console.web.subjects import Subject, by_id
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.base import Page
from peakcall_contracts.api.replies import Participant, Webhook, WebhookRotation


def _facts(visit: Visit, rotation: WebhookRotation, *buttons: object) -> LabeledValues:
    pairs = {
        "Last rotated": display.moment(rotation.rotated_at, visit.zone) if rotation.rotated_at else "Never",
        "By": rotation.rotated_by,
        "The old secrets sign too until": rotation.overlap_until and display.moment(rotation.overlap_until, visit.zone),
    }
    return LabeledValues("Webhook secrets", pairs, buttons)


def _secrets(_: Visit, webhooks: Page[Webhook]) -> Blocks:
    cards = [
        LabeledValues("Webhook", {"Address": webhook.url, "Secret": display.code(webhook.secret)})
        for webhook in webhooks.items
    ]
    return [note("plain", "Give each receiver its own secret. The audit log records that you saw them."), *cards]


async def _new_secrets(visit: Visit, rotation: WebhookRotation) -> Blocks:
    webhooks = await visit.if_available("The new secrets", visit.api.get(routes.LIST_WEBHOOKS, target_id(visit)))
    return [*(_secrets(visit, webhooks) if webhooks else ()), _facts(visit, rotation)]


async def _a_day(_: Visit) -> FormValues:
    return {"overlap_hours": 24}


_ROTATION = Subject("rotation", by_id(routes.GET_WEBHOOK_ROTATION), lambda visit, rotation: [_facts(visit, rotation)])

_SHOW = Action(
    "show-webhook-secrets",
    "Show the secrets",
    routes.LIST_WEBHOOKS,
    "Webhook secrets",
    result=_secrets,
    warnings=warnings_of,
)
_ROTATE = Action(
    "rotate-webhook-secrets",
    "Rotate the secrets",
    routes.ROTATE_WEBHOOK_SECRETS,
    "The secrets are rotated.",
    [
        Field(
            "overlap_hours",
            "Hours of overlap",
            "number",
            "The old secrets sign too for this long. 0 if one has leaked.",
        )
    ],
    explanation="Each webhook gets a new secret, which its receiver must have before the overlap ends.",
    initial_values=_a_day,
    subject=_ROTATION,
    result=_new_secrets,
)
_END_OVERLAP = Action(
    "end-webhook-overlap",
    "End the overlap",
    routes.END_WEBHOOK_OVERLAP,
    "The old secrets no longer sign.",
    explanation="A receiver that still has an old secret will refuse notices.",
    style="danger",
    subject=_ROTATION,
)


async def webhook_secrets_card(visit: Visit, participant: Participant) -> LabeledValues | None:
    if not (visit.may(routes.GET_WEBHOOK_ROTATION) and any(contact.webhook_url for contact in participant.contacts)):
        return None
    rotation = await visit.api.get(routes.GET_WEBHOOK_ROTATION, participant.id)
    return _facts(
        visit,
        rotation,
        _SHOW.button(visit, _id=participant.id),
        _ROTATE.button(visit, seen=rotation, _id=participant.id),
        _END_OVERLAP.button(visit, seen=rotation, _id=participant.id) if rotation.overlap_until else None,
    )
