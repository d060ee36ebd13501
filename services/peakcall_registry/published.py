"""The kinds of record that the registry owns and publishes."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import (
    AdjustmentOrdered,
    AssetQualified,
    ClockMoved,
    ContractRecorded,
    CredentialRecorded,
    DayExcluded,
    FeeRecorded,
    NetworksAllowed,
    ParticipantRecorded,
    SiteRecorded,
    WebhookSecretsRotated,
)
from peakcall_registry.access.credentials import publish_credential
from peakcall_registry.access.webhook_rotation import publish_rotation
from peakcall_registry.applications.assets import publish_asset
from peakcall_registry.contracts.ledger import publish_fee
from peakcall_registry.enrollments.adjustments import publish_adjustment
from peakcall_registry.enrollments.store import publish_enrollments_again
from peakcall_registry.participants.store import publish_participant
from peakcall_registry.programs.excluded_days import publish_excluded_day
from peakcall_registry.sites.store import publish_site
from peakcall_registry.tables.applications import AssetRow
from peakcall_registry.tables.contracts import AdjustmentRow, ContractRow, FeeRow, TransferRow
from peakcall_registry.tables.enrollments import EnrollmentRow
from peakcall_registry.tables.participants import ParticipantRow
from peakcall_registry.tables.programs import ExcludedDayRow
from peakcall_registry.tables.sites import SiteRow
from peakcall_registry.tables.webhooks import WebhookRotationRow
from peakcall_runtime.copies.published import Published
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.tables import AllowedNetworksRow, ClockMoveRow, CredentialRow
from peakcall_runtime.db.transaction import Transaction

_IS_FROM_MARKET = ~sa.exists().where(TransferRow.new_contract == ContractRow.id)


async def _publish_sites(tx: Transaction, site_ids: Sequence[str]) -> None:
    for version, details in await tx.rows(
        sa.select(SiteRow.version, SiteRow.details).where(among(SiteRow.id, site_ids))
    ):
        publish_site(tx, version, details)


async def _publish_contracts(tx: Transaction, contract_ids: Sequence[str]) -> None:
    for contract_id in contract_ids:
        seasons = sa.select(EnrollmentRow.id).where(EnrollmentRow.series == contract_id)
        enrollments = await tx.all(seasons.order_by(EnrollmentRow.starts_on))
        tx.publish(ContractRecorded(id=contract_id, version=1, enrollments=enrollments), key=contract_id)


def _publish_networks(tx: Transaction, row: AllowedNetworksRow) -> None:
    tx.publish(NetworksAllowed(version=row.version, networks=row.networks), key="networks")


async def _publish_clock_moves(tx: Transaction, offsets: Sequence[str]) -> None:
    for offset in offsets:
        tx.publish(ClockMoved(offset_seconds=float(offset)), key="clock")


# Enrollments come last, so that settlement has all else by the time that it works out a statement.
PUBLISHED = [
    Published("clock", ClockMoved, sa.cast(ClockMoveRow.offset_seconds, sa.Text), _publish_clock_moves),
    Published.from_rows("credentials", CredentialRecorded, CredentialRow.id, publish_credential, at_once=20),
    Published.from_rows("networks", NetworksAllowed, AllowedNetworksRow.id, _publish_networks),
    Published.from_rows("participants", ParticipantRecorded, ParticipantRow.id, publish_participant, at_once=50),
    Published.from_rows("webhook-salts", WebhookSecretsRotated, WebhookRotationRow.participant, publish_rotation),
    Published("sites", SiteRecorded, SiteRow.id, _publish_sites),
    Published.from_rows("assets", AssetQualified, AssetRow.site, publish_asset),
    Published.from_rows("excluded-days", DayExcluded, ExcludedDayRow.id, publish_excluded_day),
    Published.from_rows("adjustments", AdjustmentOrdered, AdjustmentRow.id, publish_adjustment),
    Published.from_rows("fees", FeeRecorded, FeeRow.id, publish_fee, FeeRow.version > 0),
    Published("contracts", ContractRecorded, ContractRow.id, _publish_contracts, where=[_IS_FROM_MARKET]),
    Published("enrollments", EnrollmentRevised, EnrollmentRow.id, publish_enrollments_again, at_once=20),
]
