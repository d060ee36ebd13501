"""The market's awards. Hours that touch become one event, which the notification service calls by its own rules."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

import orjson
import sqlalchemy as sa
from fastapi import Form
from pydantic import BaseModel, Field
from pydantic_core import to_jsonable_python

from peakcall_contracts.convert import instant, is_withdrawn
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_core.findings import Finding
from peakcall_market.tables import awards, energy_bids
from peakcall_market.wholesale.awards.pricing import Part, parts_of, prices_for, reprice, standing_parts
from peakcall_market.wholesale.inputs import timed_rows
from peakcall_market.wholesale.resources.resource import Resource, resource_rows, wholesale_rules
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Id
from peakcall_rules.basics.money import exact
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.forms.reader import FilledForm, RowLocation
from peakcall_rules.markets.intervals import ONE_HOUR, ValuedInterval, hourly_means, hours_of, runs_of, valid_spans
from peakcall_rules.markets.wholesale import AwardedHours, Market, award_warnings
from peakcall_rules.notice.kinds import Kind, Length
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.legacy.creates import readable_unused_id
from peakcall_runtime.legacy.lookups import matching, update_row
from peakcall_runtime.legacy.paging import Paging
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import Caller, Operator, Reader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.forms import DryRun, FilledFile, as_filled, refuse_mistakes
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Wholesale market")

STANDING = awards.c.status.in_(["requested", "called"])
_KINDS: dict[Market, Kind] = {"day_ahead": "event", "real_time": "real_time"}
_REQUEST = "award/"


class OfProgram(DryRun):
    program: Id


class NewAwards(OfProgram):
    awards: list[AwardedHours] = Field(min_length=1, max_length=100_000)


class MarketFile(FilledFile, OfProgram):
    pass


class Award(BaseModel):
    id: str = Field(description="Also its event's.")
    resource: str
    market: Market
    start: datetime
    end: datetime
    parts: list[Part]
    status: Literal["requested", "called", "refused", "cancelled"]
    refusal: str | None = Field(None, description="Why its event could not be called.")


class TakenAwards(Page[Award]):
    warnings: list[Finding]


async def awarded_stretches(
    tx: Transaction, resource_id: str, market: Market, start: datetime, end: datetime
) -> list[ValuedInterval]:
    query = (
        awards.select()
        .filter_by(resource=resource_id, market=market)
        .where(STANDING, awards.c.start < end, awards.c.end > start)
    )
    return [
        ValuedInterval(part.start, part.end, part.kw)
        for row in await tx.legacy.all(query)
        for part in standing_parts(row)
    ]


async def call_for(
    tx: Transaction, resource: Resource, market: Market, parts: Sequence[Part], by: str, *, dry_run: bool
) -> list[Award]:
    program, kind, by_start, made = resource.program, _KINDS[market], {each.start: each for each in parts}, []
    rules = program.at(parts[0].start).kinds.get(kind)
    longest = timedelta(minutes=(rules.length if rules else Length()).max_minutes)
    for run in runs_of([ValuedInterval(each.start, each.end, each.kw) for each in parts], longest):
        start, end = run[0].start, run[-1].end
        name = await readable_unused_id(tx, awards, resource.id[:60], f"{start.astimezone(UTC):%Y%m%dT%H%MZ}")
        own = [by_start[each.start] for each in run]
        made.append(
            Award(id=name, resource=resource.id, market=market, start=start, end=end, parts=own, status="requested")
        )
        if not dry_run:
            priced = await prices_for(tx, program.id, resource.sub_lap, market, own)
            owner = {
                "participant": resource.participant,
                "program": program.id,
                "sub_lap": resource.sub_lap,
                "priced": priced,
            }
            await tx.execute(awards.insert().values(made[-1].model_dump() | owner | {"parts": to_jsonable_python(own)}))
            values: dict[str, Any] = {
                "program": program.id,
                "kind": kind,
                "start": start,
                "end": end,
                "enrollments": [resource.id],
            }
            values |= priced | {"award_kw": [f"{kw.normalize():f}" for kw in hourly_means(run, start, end) or ()]}
            tx.publish(
                EventRequested(
                    request_id=_REQUEST + name, action="call", event_id=name, by=by, dispatch=True, **values
                ),
                key=name,
            )
    return made


async def outcomes(runtime: Runtime, made: Sequence[Award]) -> list[Award]:
    """Once each has been called or refused."""
    own = among(awards.c.id, [each.id for each in made])
    await runtime.wait_for(sa.select(1).where(~sa.exists().where(own, awards.c.status == "requested")))
    async with runtime.transaction() as tx:
        return [
            Award(**row._mapping)
            for row in await tx.legacy.all(awards.select().where(own).order_by(awards.c.start, awards.c.id))
        ]


async def _take(
    runtime: Runtime, caller: Caller, program: Program, filled: FilledForm[AwardedHours], *, dry_run: bool
) -> TakenAwards:
    groups: dict[tuple[str, Market], list[tuple[RowLocation, Part]]] = defaultdict(list)
    for place, each, start, end in valid_spans(
        filled, program.zone, lambda row: 60 if row.market == "day_ahead" else 5
    ):
        parts = [Part(start=a, end=b, kw=each.kw, price=each.price) for a, b in hours_of(start, end)]
        groups[each.resource, each.market] += [(place, part) for part in parts]
    made = []
    async with runtime.transaction() as tx:
        wholesale_rules(program, program.day_of(tx.now))
        await tx.lock(awards.name)
        for (name, market), listed in groups.items():
            if (row := await tx.legacy.first(resource_rows(tx).filter_by(id=name, program=program.id))) is None:
                cause = f"{program.name} has no resource {name}."
                filled.note(listed[0][0], Reason("resource", "unknown_resource", cause))
                continue
            listed.sort(key=lambda pair: pair[1].start)
            resource = await Resource.of(tx, row)
            earlier = await _earlier(tx, resource, market, listed[0][1].start, max(part.end for _, part in listed))
            if new := await _new_parts(tx, resource, market, listed, earlier, filled):
                made += await call_for(tx, resource, market, new, caller.name, dry_run=dry_run)
            if not dry_run:
                await _keep_prices(tx, earlier, [part for _, part in listed], caller.name)
        refuse_mistakes(filled, "award_refused")
    return TakenAwards(items=made if dry_run else await outcomes(runtime, made), warnings=filled.warnings)


async def _earlier(
    tx: Transaction, resource: Resource, market: Market, start: datetime, end: datetime
) -> Sequence[Row]:
    own = awards.select().filter_by(resource=resource.id, market=market).where(awards.c.status != "refused")
    return await tx.legacy.all(own.where(awards.c.start.between(start - ONE_DAY, end)))


async def _new_parts(
    tx: Transaction,
    resource: Resource,
    market: Market,
    listed: Sequence[tuple[RowLocation, Part]],
    earlier: Sequence[Row],
    filled: FilledForm[AwardedHours],
) -> list[Part]:
    """What came before at the same kW is passed over, even if it was cancelled, so that a file can be sent again."""
    seen = {(part.start, part.end, part.kw) for row in earlier for part in parts_of(row)}
    known = [part for row in earlier if row.status != "cancelled" for part in standing_parts(row)]
    bids = energy_bids.select().filter_by(resource=resource.id, market=market)
    bids = bids.where(energy_bids.c.start.between(listed[0][1].start - ONE_HOUR, listed[-1][1].start))
    bid_kw, new = {row.start: exact(row.kw) for row in await tx.legacy.all(bids)}, list[Part]()
    for place, part in listed:
        day, bid = resource.program.day_of(part.start), bid_kw.get(part.start.replace(minute=0))
        if (part.start, part.end, part.kw) in seen:
            continue
        if any(each.start < part.end and part.start < each.end for each in known):
            filled.note(place, Reason("kw", "award_differs", "that time has another award. Cancel its event first."))
        elif not part.kw:
            continue
        elif new and part.start < new[-1].end:
            filled.note(place, Reason("start", "listed_twice", "another row here is for the same time."))
        elif resource.is_outside_market(day):
            cause = "it is outside the market. Its bids clear against /market-prices."
            filled.note(place, Reason("resource", "outside_market", cause))
        else:
            new.append(part)
            for doubt in award_warnings(resource.rules(day), part.kw, bid):
                filled.note(place, doubt)
    return new


async def _keep_prices(tx: Transaction, earlier: Sequence[Row], listed: Sequence[Part], by: str) -> None:
    """An award that is sent again may bring its price, or correct it."""
    given = {(each.start, each.end): each for each in listed if each.price is not None}
    for row in (each for each in earlier if each.status != "cancelled"):
        if (parts := [given.get((each.start, each.end), each) for each in parts_of(row)]) != parts_of(row):
            await reprice(tx, await update_row(tx, awards, row.id, parts=to_jsonable_python(parts)), by)


@router.post("/awards")
async def record_awards(body: NewAwards, runtime: CurrentRuntime, caller: Operator) -> TakenAwards:
    """Gives the new ones. One whose event breaks the program's rules is kept as `refused`, with the cause."""
    return await _take(
        runtime, caller, runtime.programs[body.program], as_filled("awards", body.awards), dry_run=body.dry_run
    )


@router.post("/award-files")
async def record_award_file(
    form: Annotated[MarketFile, Form(media_type="multipart/form-data")], runtime: CurrentRuntime, caller: Operator
) -> TakenAwards:
    program = runtime.programs[form.program]
    return await _take(
        runtime, caller, program, await timed_rows(form, AwardedHours, program.zone), dry_run=form.dry_run
    )


@router.get("/awards")
async def list_awards(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, resource: Id | None = None
) -> Page[Award]:
    query = awards.select().where(caller.own(awards.c.participant), matching(awards, resource=resource))
    async with runtime.transaction() as tx:
        return await paging.of(tx, Award, query, awards.c.start, awards.c.id)


async def keep_answer(tx: Transaction, message: EventRequestAnswered) -> None:
    if message.request_id.startswith(_REQUEST):
        values = (
            {"status": "refused", "refusal": orjson.loads(message.problem)["detail"]}
            if message.problem
            else {"status": "called"}
        )
        await tx.execute(
            awards.update().filter_by(id=message.request_id.removeprefix(_REQUEST), status="requested").values(values)
        )


async def follow_event(tx: Transaction, message: EventRevised) -> None:
    if is_withdrawn(message) or message.change == "ended":
        update = awards.update().filter_by(id=message.id).where(STANDING, awards.c.revision < message.revision)
        values = (
            {"status": "cancelled"}
            if is_withdrawn(message)
            else {"end": sa.func.least(awards.c.end, instant(message.end))}
        )
        await tx.execute(update.values(**values, revision=message.revision))
