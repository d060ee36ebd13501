from pathlib import Path

from peakcall_contracts.topics import EVENTS, RESULTS
from peakcall_market import operations, tables
from peakcall_market.competitions import api as competitions_api
from peakcall_market.competitions.invitations import send_due_invitations
from peakcall_market.offers import api as offers_api
from peakcall_market.procurements import api as procurements_api
from peakcall_market.published import PUBLISHED
from peakcall_market.registry_copies import handlers as registry_handlers
from peakcall_market.wholesale.awards import api as awards_api
from peakcall_market.wholesale.awards import handlers as award_handlers
from peakcall_market.wholesale.bids import api as bids_api
from peakcall_market.wholesale.months import api as months_api
from peakcall_market.wholesale.prices import api as prices_api
from peakcall_market.wholesale.resources import api as resources_api
from peakcall_market.wholesale.resources import handlers as resource_handlers
from peakcall_runtime.service import Job, Service
from peakcall_runtime.web.operations_api import operations_router


def service() -> Service:
    return Service(
        name="market",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            procurements_api.router,
            competitions_api.router,
            offers_api.router,
            resources_api.router,
            months_api.router,
            bids_api.router,
            awards_api.router,
            prices_api.router,
            operations_router("market"),
        ],
        handlers={**award_handlers.HANDLERS, **operations.HANDLERS},
        copies=[*registry_handlers.COPIES, resource_handlers.STATEMENT_COPY],
        publishes=PUBLISHED,
        relies_on=[EVENTS, RESULTS],
        jobs=[Job(send_due_invitations, every_seconds=1)],
    )
