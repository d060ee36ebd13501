from pathlib import Path

from peakcall_contracts.topics import MARKET, RESULTS
from peakcall_registry import sandbox, tables
from peakcall_registry.access import audit, users, webhooks
from peakcall_registry.access import sign_in as signing_in
from peakcall_registry.access import tokens as credentials
from peakcall_registry.applications import api as applications
from peakcall_registry.applications import assets, review
from peakcall_registry.contracts import api as contracts
from peakcall_registry.contracts import exits, fees, transfers
from peakcall_registry.enrollments import api as enrollments
from peakcall_registry.enrollments import changes, refunds, shutdowns
from peakcall_registry.enrollments.rollover import roll_over_due
from peakcall_registry.handlers import HANDLERS
from peakcall_registry.participants import api as participants
from peakcall_registry.participants import qualifications
from peakcall_registry.programs import api as programs
from peakcall_registry.programs import excluded_days
from peakcall_registry.sites import api as sites
from peakcall_registry.strata import api as strata
from peakcall_registry.strata import draws, reports, variance
from peakcall_registry.strata.homes import retest_due
from peakcall_runtime.service import Job, Service


def service() -> Service:
    return Service(
        name="registry",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            programs.router,
            participants.router,
            sites.router,
            enrollments.router,
            excluded_days.router,
            credentials.router,
            webhooks.router,
            *(each.router for each in (qualifications, applications, review, assets, changes, shutdowns, refunds)),
            *(each.router for each in (exits, contracts, fees, transfers)),
            *(each.router for each in (strata, draws, variance, reports)),
            *(each.router for each in (users, signing_in, audit)),
        ],
        sandbox_routers=[sandbox.router],
        handlers=HANDLERS,
        relies_on=[MARKET, RESULTS],
        jobs=[Job(run, every_seconds=1) for run in (roll_over_due, transfers.hand_over_sites, retest_due)],
        lifespan=credentials.with_first_admin,
    )
