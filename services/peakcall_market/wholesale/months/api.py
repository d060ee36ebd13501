from datetime import date

from fastapi import Response

from peakcall_market.operations import SET_NOMINATION
from peakcall_market.wholesale.awards.parts import awarded_intervals
from peakcall_market.wholesale.bids.day_ahead import day_ahead_bids
from peakcall_market.wholesale.inputs import MonthInPath
from peakcall_market.wholesale.months.models import NewNomination, ResourceMonth
from peakcall_market.wholesale.resources.api import resource_view
from peakcall_market.wholesale.resources.nominations import record_nomination
from peakcall_market.wholesale.resources.qualification import current_qualified_kw
from peakcall_market.wholesale.resources.resource import Resource, find_resource, require_wholesale_rules
from peakcall_rules.basics.calendars import ONE_DAY, at_clock, month_of, next_month
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.wholesale import nomination_reasons, requirement_progress
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.web.auth import OperatorOrParticipant, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.operations import (
    may_be_pending,
    reply_pending,
    wait_for_operation,
)
from peakcall_runtime.web.revisions import STEP, is_conditional, require_unchanged

router = api_router("Wholesale market")


@router.put("/resources/{id}/nominations/{month}", dependencies=STEP, responses=may_be_pending(ResourceMonth))
async def set_nomination(
    id: Id,
    month: MonthInPath,
    body: NewNomination,
    runtime: CurrentRuntime,
    caller: OperatorOrParticipant,
    response: Response,
) -> ResourceMonth:
    """The nomination becomes that month's committed kW, in notices and on the statement.

    If-Match takes the ETag of the month, or that of the resource.
    """
    async with runtime.transaction() as tx:
        resource = await find_resource(tx, caller, id)
        if is_conditional():
            require_unchanged("nomination", await _month_view(tx, resource, month), await resource_view(tx, resource))
        qualified_kw = await current_qualified_kw(tx, resource)
        _check_nomination(resource, month, body.kw, qualified_kw, today=resource.program.day_of(tx.now))
        operation_id = await record_nomination(tx, resource, month, body.kw, qualified_kw or 0, caller.name)
        view = await _month_view(tx, await find_resource(tx, caller, id), month)
    operation = await wait_for_operation(runtime, SET_NOMINATION, operation_id)
    view.operation = reply_pending(response, runtime, caller, operation)
    return view


@router.get("/resources/{id}/months/{month}")
async def get_resource_month(id: Id, month: MonthInPath, runtime: CurrentRuntime, caller: Reader) -> ResourceMonth:
    """The resource's progress toward the month's bidding requirement is worked out by the statement's own rule."""
    async with runtime.transaction() as tx:
        return await _month_view(tx, await find_resource(tx, caller, id), month)


def _check_nomination(resource: Resource, month: date, kw: float, qualified_kw: float | None, today: date) -> None:
    form = FilledForm[NewNomination]()
    for reason in nomination_reasons(resource.rules_on(month), resource.enrollment, qualified_kw, month, kw, today):
        form.note(RowLocation(), reason)
    if not (resource.takes_part_on(month) or resource.takes_part_on(month_of(month).end)):
        form.note(RowLocation(), Reason("month", "not_enrolled", "the resource is not enrolled then."))
    refuse_mistakes(form, "nomination_refused")


async def _month_view(tx: Transaction, resource: Resource, month: date) -> ResourceMonth:
    program = resource.program
    require_wholesale_rules(program, month)
    start, end = at_clock(month, 0, program.zone), at_clock(next_month(month), 0, program.zone)
    bids = await day_ahead_bids(tx, resource.id, start - ONE_DAY, end + ONE_DAY)
    awarded = await awarded_intervals(tx, resource.id, "day_ahead", start, end)
    nominated = resource.enrollment.committed_on(month)
    has_nominated = resource.has_nominated(month)
    return ResourceMonth(
        resource=resource.id,
        month=month,
        nomination_kw=nominated.committed_kw if has_nominated else None,
        qualified_kw=nominated.qualified_kw if has_nominated else None,
        is_outside_market=resource.is_outside_market(month),
        requirement=requirement_progress(program, resource.enrollment_with_bids(bids), month, awarded, tx.now),
    )
