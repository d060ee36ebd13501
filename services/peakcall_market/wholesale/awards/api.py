from functools import partial
from typing import Annotated

import sqlalchemy as sa
from fastapi import Form, Response

from peakcall_market.wholesale.awards.models import Award, NewAwards, TakenAwards
from peakcall_market.wholesale.awards.parts import award_view
from peakcall_market.wholesale.awards.recording import record_awarded_hours
from peakcall_market.wholesale.inputs import MarketFile, read_timed_rows
from peakcall_market.wholesale.tables import AwardRow, AwardStatus
from peakcall_rules.basics.fields import Id, Instant
from peakcall_rules.markets.wholesale import AwardedHours, Market
from peakcall_runtime.db.filters import matching, within
from peakcall_runtime.messaging.lag import AWARD, when_behind
from peakcall_runtime.web.auth import Operator, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import form_from_json_items
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.operations import (
    may_be_pending,
)
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Wholesale market")


@router.post("/awards", responses=may_be_pending(TakenAwards))
@when_behind(AWARD)
async def record_awards(body: NewAwards, runtime: CurrentRuntime, caller: Operator, response: Response) -> TakenAwards:
    """The reply has the new awards. An award whose event breaks the program's rules is kept as `refused`."""
    program = runtime.programs[body.program]
    return await record_awarded_hours(
        runtime, caller, response, program, form_from_json_items("awards", body.awards), dry_run=body.dry_run
    )


@router.post("/award-files", responses=may_be_pending(TakenAwards))
@when_behind(AWARD)
async def record_award_file(
    form: Annotated[MarketFile, Form(media_type="multipart/form-data")],
    runtime: CurrentRuntime,
    caller: Operator,
    response: Response,
) -> TakenAwards:
    program = runtime.programs[form.program]
    filled = await read_timed_rows(form, AwardedHours, program.zone)
    return await record_awarded_hours(runtime, caller, response, program, filled, dry_run=form.dry_run)


@router.get("/awards")
async def list_awards(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Paging,
    resource: Id | None = None,
    participant: Id | None = None,
    program: Id | None = None,
    market: Market | None = None,
    status: AwardStatus | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
) -> Page[Award]:
    query = sa.select(AwardRow).where(caller.own(AwardRow.participant), matching({AwardRow.resource: resource}))
    query = query.where(
        matching(
            {
                AwardRow.participant: participant,
                AwardRow.program: program,
                AwardRow.market: market,
                AwardRow.status: status,
            }
        )
    )
    query = query.where(within(AwardRow.start, start, end))
    async with runtime.transaction() as tx:
        return await paging.of(tx, partial(award_view, caller), query, AwardRow.start, AwardRow.id)
