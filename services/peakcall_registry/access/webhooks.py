"""What webhooks need: the secrets that sign them, and the private networks that they may reach."""

from ipaddress import ip_network

import sqlalchemy as sa
from pydantic import BaseModel, Field, IPvAnyNetwork

from peakcall_contracts.v1.registry_pb2 import NetworksAllowed
from peakcall_registry.participants.models import contacts_of
from peakcall_registry.participants.store import find_participant
from peakcall_registry.tables.webhooks import WebhookRotationRow
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.copies.shared import NETWORKS_COPY
from peakcall_runtime.copies.storing import store
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.tables import AllowedNetworksRow
from peakcall_runtime.delivery.signing import FIRST_SALT, webhook_secret
from peakcall_runtime.messaging.audit import audit_outcome
from peakcall_runtime.web.auth import Admin, AdminOrParticipant
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page
from peakcall_runtime.web.revisions import STEP, etag_of, reply_with_etag, require_unchanged
from peakcall_runtime.web.routing import ETAG_HEADER

router = api_router("Registry")


class Webhook(BaseModel):
    url: str
    secret: str = Field(description="For a Standard Webhooks library. Another URL has another secret.")


class Networks(Strict):
    networks: list[IPvAnyNetwork] = Field(max_length=200, examples=[["10.20.0.0/16"]])


@router.get("/participants/{id}/webhooks")
async def list_webhooks(id: Id, runtime: CurrentRuntime, caller: AdminOrParticipant) -> Page[Webhook]:
    async with runtime.transaction() as tx:
        contacts = contacts_of(await find_participant(tx, id, caller))
        urls = dict.fromkeys(contact.webhook_url for contact in contacts if contact.webhook_url)
        rotation = await tx.get(WebhookRotationRow, id)
        if urls:
            audit_outcome("disclosed", id)
    salt = rotation.salt if rotation else FIRST_SALT
    return Page(items=[Webhook(url=url, secret=webhook_secret(runtime.settings, id, url, salt)) for url in urls])


@router.get("/webhook-networks", responses={200: ETAG_HEADER})
async def get_webhook_networks(runtime: CurrentRuntime, _: Admin) -> Networks:
    async with runtime.transaction() as tx:
        stored = await tx.first_row(sa.select(AllowedNetworksRow.version, AllowedNetworksRow.networks))
    version, networks = stored or (0, [])
    reply_with_etag(etag_of("networks", version))
    return Networks(networks=[ip_network(network) for network in networks])


@router.put("/webhook-networks", responses={200: ETAG_HEADER}, dependencies=STEP)
async def set_webhook_networks(body: Networks, runtime: CurrentRuntime, _: Admin) -> Networks:
    """Replace the private networks that webhooks and OpenADR 3 subscriptions may reach."""
    async with runtime.transaction() as tx:
        await tx.lock(Lock.ALLOWED_NETWORKS)
        version = await tx.first(sa.select(AllowedNetworksRow.version)) or 0
        require_unchanged("list of networks", etag_of("networks", version))
        message = NetworksAllowed(version=version + 1, networks=map(str, body.networks))
        await store(tx, NETWORKS_COPY, [message])
        tx.publish(message, key="networks")
    reply_with_etag(etag_of("networks", message.version))
    return body
