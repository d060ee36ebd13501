"""Issuing a request for proposals, and finding one that was issued."""

from datetime import datetime

from peakcall_market.procurements.models import NewProcurement
from peakcall_market.procurements.tables import ProcurementRow
from peakcall_rules.admission.contracts import season_starting_in
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.markets.proposals import terms_of
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import at_field, invalid_field, refused
from peakcall_runtime.web.creates import find_repeat
from peakcall_runtime.web.lookups import find_row


async def find_procurement(tx: Transaction, procurement_id: str) -> ProcurementRow:
    return await find_row(tx, ProcurementRow, "procurement", procurement_id)


def programs_on_offer(catalog: Catalog, terms: NewProcurement) -> list[Program]:
    """The programs are in the order of the lots."""
    return [catalog[lot.program] for lot in terms.lots]


def service_starts(catalog: Catalog, terms: NewProcurement) -> datetime:
    """Service starts with the earliest of the programs' seasons in the vintage year."""
    return min(
        at_clock(season_starting_in(program, terms.vintage_year).start, 0, program.zone)
        for program in programs_on_offer(catalog, terms)
    )


async def create_procurement(tx: Transaction, terms: NewProcurement) -> ProcurementRow:
    """A request that is sent again gets the procurement that it made before."""
    programs = programs_on_offer(tx.programs, terms)
    if repeat := await find_repeat(tx, ProcurementRow, "procurement", terms.id, terms):
        return repeat
    unfit_lots = [
        at_field(["lots", index, "program"], "it is not bought by proposals.")
        for index, program in enumerate(programs)
        if not terms_of(program, terms.vintage_year).procurement
    ]
    if unfit_lots:
        raise refused("invalid_request", unfit_lots)
    if len({program.utility for program in programs}) > 1 or len({program.id for program in programs}) < len(programs):
        raise invalid_field("lots", "they must be one utility's programs, each once.")
    if not tx.now < terms.closes_at < service_starts(tx.programs, terms):
        raise invalid_field("closes_at", "it must be in the future, and before the vintage year's season.")
    return await tx.insert(
        ProcurementRow(
            id=terms.id,
            utility=programs[0].utility,
            vintage_year=terms.vintage_year,
            closes_at=terms.closes_at,
            request=terms.model_dump(mode="json"),
        )
    )
