from pathlib import Path

from peakcall_contracts.topics import EVENTS, RESULTS
from peakcall_market import offers, tables
from peakcall_market.competitions import api as competitions
from peakcall_market.competitions import awards as competition_awards
from peakcall_market.competitions import bids as competition_bids
from peakcall_market.procurements import api as procurements
from peakcall_market.procurements import awards as procurement_awards
from peakcall_market.procurements import proposals
from peakcall_market.registry_copies.handlers import HANDLERS
from peakcall_market.wholesale.awards import recording
from peakcall_market.wholesale.bids import recording
from peakcall_market.wholesale.prices import recording
from peakcall_market.wholesale.resources import api as resources
from peakcall_runtime.service import Job, Service


def service() -> Service:
    return Service(
        name="market",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[
            *(each.router for each in (procurements, procurement_awards, proposals)),
            *(each.router for each in (competitions, competition_bids, competition_awards, offers)),
            *(each.router for each in (resources, recording, recording, recording)),
        ],
        handlers=HANDLERS,
        relies_on=[EVENTS, RESULTS],
        jobs=[Job(competitions.invite_due, every_seconds=1)],
    )
