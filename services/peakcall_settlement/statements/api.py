"""The routes that read statements."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

import orjson
import sqlalchemy as sa
from fastapi import Query, Response

from peakcall_rules.basics.fields import Id
from peakcall_runtime.db.filters import matching
from peakcall_runtime.web.auth import Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page, Paging
from peakcall_runtime.web.routing import ETAG_HEADER
from peakcall_settlement.stale.waiting import wait_for_statements
from peakcall_settlement.statements.models import StatementId, StatementPage, StatementView, VersionNumber
from peakcall_settlement.statements.replies import json_response, version_response, versions_as_json
from peakcall_settlement.statements.versions import (
    ALL_VERSIONS,
    LATEST_VERSIONS,
    FoundVersion,
    find_version,
    wait_for_statement,
)
from peakcall_settlement.tables.inputs import EnrollmentRow
from peakcall_settlement.tables.statements import StatementRow, StatementStatus, StatementVersionRow

router = api_router("Statements")

_TOTAL = sa.cast(StatementVersionRow.summary["total"].astext, sa.Numeric)
_PERIOD_START = sa.cast(StatementVersionRow.summary["period"]["start"].astext, sa.Date)
_PERIOD_END = sa.cast(StatementVersionRow.summary["period"]["end"].astext, sa.Date)
_STANDS_OR_WAS_ISSUED = (StatementVersionRow.status != "void") | StatementRow.issued_version.is_not(None)
_WithSites = Annotated[bool, Query(description="False leaves out each site's evidence, which is most of the size.")]


def _page(items: Sequence[bytes], cursor: str | None, **more: object) -> Response:
    return json_response(orjson.dumps({"items": [orjson.Fragment(item) for item in items], "next": cursor, **more}))


@router.get("/statements", response_model=StatementPage)
async def list_statements(
    runtime: CurrentRuntime,
    caller: Reader,
    paging: Browsing,
    program: Id | None = None,
    enrollment: Id | None = None,
    participant: Id | None = None,
    status: Annotated[list[StatementStatus] | None, Query(description="Repeat it for any of several.")] = None,
    since: Annotated[date | None, Query(description="The period ends on this day or later.")] = None,
    before: Annotated[date | None, Query(description="The period starts before this day.")] = None,
    year: Annotated[int | None, Query(ge=1, le=9999, description="The period starts in this year.")] = None,
    in_doubt: bool | None = None,
    sites: _WithSites = True,
) -> Response:
    """List each statement's latest version. Statements are kept current as events end and readings come.

    A void statement that was never issued is left out, unless `status` asks for it.
    """
    conditions = [
        caller.own(EnrollmentRow.participant),
        matching(
            {EnrollmentRow.program: program, EnrollmentRow.id: enrollment, EnrollmentRow.participant: participant}
        ),
    ]
    intake = await wait_for_statements(runtime, *conditions)
    query = LATEST_VERSIONS.join(EnrollmentRow, EnrollmentRow.id == StatementRow.enrollment).where(*conditions)
    query = query.where(StatementVersionRow.status.in_(status) if status else _STANDS_OR_WAS_ISSUED)
    if since:
        query = query.where(since <= _PERIOD_END)
    if before:
        query = query.where(before > _PERIOD_START)
    if year:
        query = query.where(sa.extract("year", _PERIOD_START) == year)
    if in_doubt is not None:
        query = query.where((sa.func.jsonb_array_length(StatementRow.doubts) > 0) == sa.literal(in_doubt))
    async with runtime.transaction() as tx:
        rows, cursor = await paging.by(
            id=StatementRow.id,
            participant=StatementRow.participant,
            program=StatementRow.program,
            status=StatementVersionRow.status,
            total=_TOTAL,
        ).fetch_rows(tx, query, StatementRow.id)
        items = await versions_as_json(tx, [FoundVersion(*row) for row in rows], with_sites=sites)
        return _page(items, cursor, current=intake.is_current, warnings=intake.failures)


@router.get("/statements/{id}", response_model=StatementView, responses={200: ETAG_HEADER})
async def get_statement(
    id: StatementId, runtime: CurrentRuntime, caller: Reader, version: VersionNumber = None, sites: _WithSites = True
) -> Response:
    await wait_for_statement(runtime, caller, id)
    async with runtime.transaction() as tx:
        return await version_response(tx, await find_version(tx, caller, id, version), with_sites=sites)


@router.get("/statements/{id}/versions", response_model=Page[StatementView])
async def list_versions(id: StatementId, runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Response:
    """List the statement's versions, oldest first, without each site's evidence."""
    await wait_for_statement(runtime, caller, id)
    async with runtime.transaction() as tx:
        await find_version(tx, caller, id)
        rows, cursor = await paging.fetch_rows(
            tx, ALL_VERSIONS.where(StatementRow.id == id), StatementVersionRow.version
        )
        return _page(
            await versions_as_json(tx, [FoundVersion(*row) for row in rows], with_sites=False), cursor, warnings=[]
        )
