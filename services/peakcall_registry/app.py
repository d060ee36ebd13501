from pathlib import Path

from peakcall_contracts.topics import MARKET, RESULTS
from peakcall_registry import (
    audit,
    credentials,
    excluded_days,
    participants,
    programs,
    qualifications,
    sandbox,
    sites,
    tables,
    webhooks,
)
from peakcall_registry.applications import api as applications
from peakcall_registry.applications import assets, review
from peakcall_registry.contracts import api as contracts
from peakcall_registry.contracts import exits, fees, transfers
from peakcall_registry.enrollments import api as enrollments
from peakcall_registry.enrollments import changes, refunds, shutdowns
from peakcall_registry.enrollments.rollover import roll_over_due
from peakcall_registry.handlers import HANDLERS
from peakcall_registry.strata import api as strata
from peakcall_registry.strata import draws, reports, variance
from peakcall_registry.strata.admitting import retest_due
from peakcall_registry.users import api as users
from peakcall_registry.users import signing_in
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
