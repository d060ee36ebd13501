"""The routes that list the meters that no site has, and map them to sites."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_core.findings import quoted
from peakcall_ingest.counting.meters import MeterFacts
from peakcall_ingest.mappings.held_readings import is_held_for, release
from peakcall_ingest.senders.ids import SenderId, is_visible_sender, participant_of, sender_of
from peakcall_ingest.store.contributions import IS_NOT_WITHDRAWN
from peakcall_ingest.store.refold import refolding
from peakcall_ingest.tables.mappings import MappingRow, UnknownMeterRow
from peakcall_ingest.tables.readings import ContributionRow
from peakcall_ingest.tables.sites import SiteRow
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.db.filters import matching
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.auth import Reader, Uploader
from peakcall_runtime.web.creates import OptionalId, find_repeat
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Browsing, Page, Paging

router = api_router("Meter data")


class UnknownMeter(BaseModel):
    sender: str
    source: str = Field(description="Give this as a mapping's `source`.")
    first_start: datetime
    last_end: datetime
    upload_id: str = Field(description="The latest upload that held the meter.")


class NewMapping(Strict):
    id: OptionalId
    sender: SenderId | None = None
    source: Annotated[Name, Field(description="The meter's `id` in the sender's files.")]
    site: Id
    meter: Annotated[str, Field(max_length=100, pattern=r"^[^/\x00-\x1f]*$")] | None = Field(
        None,
        description="The meter's name within the site. Meters with different names are summed, "
        "each from its first reading. Without a name, it is the site's only meter.",
    )


class Mapping(BaseModel):
    id: str
    sender: str
    source: str
    site: str
    meter: str


def _unknown_meter_view(row: UnknownMeterRow) -> UnknownMeter:
    return UnknownMeter(
        sender=row.sender,
        source=row.source,
        first_start=row.first_start,
        last_end=row.last_end,
        upload_id=row.upload_id,
    )


def _mapping_view(row: MappingRow) -> Mapping:
    return Mapping(id=row.id, sender=row.sender, source=row.source, site=row.site, meter=row.meter)


@router.get("/unknown-meters")
async def list_unknown_meters(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[UnknownMeter]:
    """An unknown meter's readings are kept, and count once the meter is mapped."""
    query = sa.select(UnknownMeterRow).where(is_visible_sender(caller, UnknownMeterRow.sender))
    query = query.where(sa.exists().where(is_held_for(UnknownMeterRow), IS_NOT_WITHDRAWN))
    order = UnknownMeterRow.sender, UnknownMeterRow.site, UnknownMeterRow.meter
    browsing = paging.by(sender=UnknownMeterRow.sender, source=UnknownMeterRow.source)
    async with runtime.transaction() as tx:
        return await browsing.of(tx, _unknown_meter_view, query, *order)


@router.delete("/unknown-meters", status_code=204)
async def discard_unknown_meter(
    source: Name, runtime: CurrentRuntime, caller: Uploader, sender: SenderId | None = None
) -> None:
    """Drop the meter's waiting readings. The files that they came in are kept."""
    discard = sa.delete(UnknownMeterRow).where(
        UnknownMeterRow.sender == sender_of(caller, sender), UnknownMeterRow.source == source
    )
    async with runtime.transaction() as tx:
        discarded = await tx.all(discard.returning(UnknownMeterRow))
        if not discarded:
            raise not_found("unknown meter", source)
        for meter in discarded:
            await tx.execute(sa.delete(ContributionRow).where(is_held_for(meter)))


@router.post("/meter-mappings", status_code=201)
async def map_meter(body: NewMapping, runtime: CurrentRuntime, caller: Uploader) -> Mapping:
    """The meter's waiting readings, and those in the sender's later files, become the site's."""
    sender = sender_of(caller, body.sender)
    async with runtime.transaction() as tx:
        if repeat := await find_repeat(tx, MappingRow, "mapping", body.id, body):
            if repeat.sender != sender:
                raise Problem(409, "id_taken", f"The id {quoted(body.id)} is taken. Use another.")
            return _mapping_view(repeat)
        site = await tx.get(SiteRow, body.site)
        if site is None or participant_of(sender) not in (None, site.participant):
            raise invalid_field("site", f"there is no site {quoted(body.site)} that this sender may use.")
        await tx.lock(Lock.MAPPINGS)
        is_related = (MappingRow.site == body.site) | (
            (MappingRow.sender == sender) & (MappingRow.source == body.source)
        )
        _refuse_clashes(body, sender, await tx.all(sa.select(MappingRow).where(is_related)))
        mapping = await tx.insert(
            MappingRow(
                id=body.id,
                sender=sender,
                source=body.source,
                site=body.site,
                meter=body.meter or "",
                request=body.model_dump(),
            )
        )
        await _declare(tx, mapping, by_staff=caller.participant is None)
        await release(tx, MappingRow.id == mapping.id, sa.false())
        tx.wakes_jobs = True
        return _mapping_view(mapping)


async def _declare(tx: Transaction, mapping: MappingRow, *, by_staff: bool) -> None:
    """A mapping that names its meter says that it adds. One that does not takes it for the site's only meter."""
    if not mapping.meter:
        return
    async with refolding(tx, [mapping.site]) as change:
        meter = change.rules[mapping.site].meters.setdefault(mapping.meter, MeterFacts(mapping.meter))
        meter.is_mapped = True
        if by_staff and meter.role is None:
            meter.role = "adds"


def _refuse_clashes(body: NewMapping, sender: str, others: Sequence[MappingRow]) -> None:
    for other in others:
        if (other.sender, other.source) == (sender, body.source):
            message = f"{quoted(body.source)} is mapped to {other.site}. Delete the mapping {other.id} first."
            raise Problem(409, "already_mapped", message)
        if body.meter is None and other.source != body.source:
            advice = f'Give `meter`: a new name if the two are summed, or "{other.meter}" if this one replaces it.'
            raise Problem(409, "meter_needed", f"{body.site} already has the meter {quoted(other.source)}. {advice}")


@router.get("/meter-mappings")
async def list_mappings(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, site: Id | None = None
) -> Page[Mapping]:
    query = sa.select(MappingRow).where(is_visible_sender(caller, MappingRow.sender), matching({MappingRow.site: site}))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _mapping_view, query, MappingRow.id)


@router.delete("/meter-mappings/{id}", status_code=204)
async def delete_mapping(id: Id, runtime: CurrentRuntime, caller: Uploader) -> None:
    """Readings that the mapping has already given to the site stay there, until their upload is withdrawn."""
    delete = sa.delete(MappingRow).where(MappingRow.id == id, is_visible_sender(caller, MappingRow.sender))
    async with runtime.transaction() as tx:
        if await tx.first(delete.returning(MappingRow.id)) is None:
            raise not_found("mapping", id)
