"""Wires the registry's routes, handlers and jobs into one service."""

from pathlib import Path

from peakcall_contracts.topics import MARKET, RESULTS
from peakcall_contracts.v1.audit_pb2 import ChangeMade
from peakcall_contracts.v1.market_pb2 import ContractSigned, NominationRecorded
from peakcall_contracts.v1.results_pb2 import VarianceTested
from peakcall_registry import sandbox
from peakcall_registry.access import audit, sign_in, tokens, users, webhook_rotation, webhooks
from peakcall_registry.access.credentials import with_first_admin
from peakcall_registry.applications import api as applications
from peakcall_registry.applications import assets, review
from peakcall_registry.checkup import backups_api
from peakcall_registry.checkup.backups import check_backups
from peakcall_registry.checkup.database import check_database, check_database_disk
from peakcall_registry.checkup.tokens import check_tokens
from peakcall_registry.contracts import api as contracts
from peakcall_registry.contracts import exits, fees, ledger, transfers
from peakcall_registry.contracts.handlers import SEASON_RESULTS, keep_contract
from peakcall_registry.enrollments import accounts, changes, refunds, reinstatement, shutdowns
from peakcall_registry.enrollments import api as enrollments
from peakcall_registry.enrollments.handlers import NOMINATIONS, confirm_nomination
from peakcall_registry.enrollments.rollover import roll_over_due
from peakcall_registry.participants import api as participants
from peakcall_registry.participants import qualifications
from peakcall_registry.programs import api as programs
from peakcall_registry.programs import excluded_days
from peakcall_registry.published import PUBLISHED
from peakcall_registry.sites import api as sites
from peakcall_registry.strata import api as strata
from peakcall_registry.strata import draws, reports, variance
from peakcall_registry.strata.handlers import keep_variance_test
from peakcall_registry.tables.base import metadata
from peakcall_runtime.service import Job, Service
from peakcall_runtime.web.operations_api import operations_router


def service() -> Service:
    return Service(
        name="registry",
        metadata=metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            programs.router,
            participants.router,
            sites.router,
            enrollments.router,
            excluded_days.router,
            tokens.router,
            webhooks.router,
            webhook_rotation.router,
            qualifications.router,
            applications.router,
            review.router,
            assets.router,
            changes.router,
            reinstatement.router,
            accounts.router,
            shutdowns.router,
            refunds.router,
            exits.router,
            contracts.router,
            fees.router,
            transfers.router,
            strata.router,
            draws.router,
            variance.router,
            reports.router,
            users.router,
            sign_in.router,
            audit.router,
            backups_api.router,
            operations_router("registry"),
        ],
        sandbox_routers=[sandbox.router],
        handlers={
            ChangeMade: audit.keep_audit_entry,
            ContractSigned: keep_contract,
            NominationRecorded: confirm_nomination,
            VarianceTested: keep_variance_test,
        },
        copies=[SEASON_RESULTS, ledger.BALANCES, NOMINATIONS],
        publishes=PUBLISHED,
        relies_on=[MARKET, RESULTS],
        jobs=[
            Job(roll_over_due, every_seconds=1),
            Job(transfers.hand_over_sites, every_seconds=1),
            Job(variance.retest_due, every_seconds=1),
        ],
        lifespan=with_first_admin,
        checks=[check_database, check_database_disk, check_backups, check_tokens],
    )
