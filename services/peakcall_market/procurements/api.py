"""Issuing a request for proposals, and reading it."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_market.sealed_bids import is_open
from peakcall_market.tables import procurements
from peakcall_rules.admission.contracts import season_starting_in
from peakcall_rules.basics.calendars import at_clock
from peakcall_rules.basics.fields import Id, Instant, Name, Price, Strict
from peakcall_rules.markets.proposals import Lot, terms_of
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import find_row, insert_row
from peakcall_runtime.legacy.paging import Browsing
from peakcall_runtime.problems import at_field, invalid_field, refused
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Procurement")


class NewProcurement(Strict):
    id: OptionalId
    name: Name
    vintage_year: int = Field(ge=1990, le=2098, description="Its contracts' first season.")
    closes_at: Instant
    benefit_per_kw: Price = Field(
        description="$/kW a season, before each program's value_factor. Bidders are not shown it."
    )
    lots: list[Lot] = Field(min_length=1, max_length=20)


class LotView(BaseModel):
    program: str
    area: str | None
    max_kw: int | None
    ceiling: Decimal | None


class Procurement(BaseModel):
    id: str
    name: str
    utility: str
    vintage_year: int
    closes_at: datetime
    status: Literal["open", "closed", "awarded"]
    benefit_per_kw: Decimal | None
    lots: list[LotView]


async def find_procurement(tx: Transaction, procurement_id: str) -> tuple[Row, NewProcurement]:
    row = await find_row(tx, procurements, "procurement", procurement_id)
    return row, NewProcurement(**row.request)


def _view(row: Row, now: datetime, caller: Caller) -> Procurement:
    values = row.request | {
        "utility": row.utility,
        "status": "awarded" if row.awarded_at else "open" if is_open(row, now) else "closed",
    }
    if caller.participant:
        values |= {"benefit_per_kw": None, "lots": [each | {"ceiling": None} for each in values["lots"]]}
    return Procurement(**values)


def service_starts(tx: Transaction, terms: NewProcurement) -> datetime:
    programs = [tx.programs[lot.program] for lot in terms.lots]
    return min(at_clock(season_starting_in(each, terms.vintage_year).start, 0, each.zone) for each in programs)


@router.post("/procurements", status_code=201)
async def issue_procurement(body: NewProcurement, runtime: CurrentRuntime, caller: Operator) -> Procurement:
    programs = [runtime.programs[lot.program] for lot in body.lots]
    async with runtime.transaction() as tx:
        if (row := await find_repeat(tx, procurements, "procurement", body.id, body)) is None:
            unfit = [n for n, each in enumerate(programs) if not terms_of(each, body.vintage_year).procurement]
            if unfit:
                raise refused(
                    "invalid_request",
                    [at_field(["lots", n, "program"], "it is not bought by proposals.") for n in unfit],
                )
            if len({each.utility for each in programs}) > 1 or len({each.id for each in programs}) < len(programs):
                raise invalid_field("lots", "they must be one utility's programs, each once.")
            if not tx.now < body.closes_at < service_starts(tx, body):
                raise invalid_field("closes_at", "it must be in the future, and before the vintage year's season.")
            values = body.model_dump(include={"id", "vintage_year", "closes_at"}) | {
                "request": body.model_dump(mode="json")
            }
            row = await insert_row(tx, procurements, **values, utility=programs[0].utility)
        return _view(row, tx.now, caller)


@router.get("/procurements")
async def list_procurements(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[Procurement]:
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by("id", "closes_at", name=procurements.c.request["name"].astext).fetch(
            tx, procurements.select(), procurements.c.closes_at, procurements.c.id
        )
        return Page(items=[_view(row, tx.now, caller) for row in rows], next=cursor)


@router.get("/procurements/{id}")
async def get_procurement(id: Id, runtime: CurrentRuntime, caller: Reader) -> Procurement:
    async with runtime.transaction() as tx:
        return _view((await find_procurement(tx, id))[0], tx.now, caller)
