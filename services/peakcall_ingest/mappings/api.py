"""What is saved for a sender: how its files are read, and which sites its meters belong to."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from peakcall_core.findings import quoted
from peakcall_ingest.mappings.held_readings import release
from peakcall_ingest.readings.store import WRITING
from peakcall_ingest.senders.ids import SenderId, is_own, participant_of, sender_of
from peakcall_ingest.tables import held_days, mappings, senders, sites, unknown_meters
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_rules.read_options import OptionFields
from peakcall_runtime.db.legacy import Row
from peakcall_runtime.legacy.creates import find_repeat
from peakcall_runtime.legacy.lookups import insert_row, matching
from peakcall_runtime.legacy.paging import Browsing, Paging
from peakcall_runtime.problems import Problem, invalid_field, not_found
from peakcall_runtime.web.auth import Reader, Uploader
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page

router = api_router("Meter data")


class Sender(BaseModel):
    id: str
    options: dict[str, object]


class UnknownMeter(BaseModel):
    sender: str
    source: str = Field(description="Give it as a mapping's `source`.")
    first_start: datetime
    last_end: datetime
    upload_id: str = Field(description="The latest that held it.")


class NewMapping(Strict):
    id: OptionalId
    sender: SenderId | None = None
    source: Annotated[Name, Field(description="The meter's `id` in the sender's files.")]
    site: Id
    meter: Annotated[str, Field(max_length=100, pattern=r"^[^/\x00-\x1f]*$")] | None = Field(
        None,
        description="Its name within the site. Meters with different names are summed. Absent: the site's only one.",
    )


class Mapping(BaseModel):
    id: str
    sender: str
    source: str
    site: str
    meter: str


@router.get("/senders")
async def list_senders(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Sender]:
    async with runtime.transaction() as tx:
        return await paging.of(tx, Sender, senders.select().where(is_own(caller, senders.c.id)), senders.c.id)


@router.put("/senders/{id}")
async def save_options(id: SenderId, body: OptionFields, runtime: CurrentRuntime, caller: Uploader) -> Sender:
    """They apply to each of its meter files from now on, wherever the upload gives none of its own."""
    body.options()
    if body.site:
        raise invalid_field("site", "it would apply to every file. Give it with each upload, or map the meter.")
    sender = Sender(id=sender_of(caller, id), options=body.model_dump(exclude_none=True))
    async with runtime.transaction() as tx:
        await tx.legacy.upsert(senders, [sender.model_dump()])
    return sender


@router.get("/unknown-meters")
async def list_unknown_meters(runtime: CurrentRuntime, caller: Reader, paging: Browsing) -> Page[UnknownMeter]:
    """Their readings are kept, and count once they are mapped."""
    query = unknown_meters.select().where(is_own(caller, unknown_meters.c.sender))
    async with runtime.transaction() as tx:
        return await paging.by("sender", "source").of(tx, UnknownMeter, query, *unknown_meters.primary_key.columns)


@router.delete("/unknown-meters", status_code=204)
async def discard_unknown_meter(
    source: Name, runtime: CurrentRuntime, caller: Uploader, sender: SenderId | None = None
) -> None:
    """Drop its waiting readings. The files that they came in are kept."""
    own = {"sender": sender_of(caller, sender), "source": source}
    async with runtime.transaction() as tx:
        await tx.lock(WRITING)
        if not (gone := await tx.legacy.all(unknown_meters.delete().filter_by(**own).returning(unknown_meters))):
            raise not_found("unknown meter", source)
        for row in gone:
            await tx.execute(held_days.delete().filter_by(sender=row.sender, site=row.site, meter=row.meter))


@router.post("/meter-mappings", status_code=201)
async def map_meter(body: NewMapping, runtime: CurrentRuntime, caller: Uploader) -> Mapping:
    """The meter's waiting readings, and those in the sender's later files, become the site's."""
    sender = sender_of(caller, body.sender)
    async with runtime.transaction() as tx:
        row = await find_repeat(tx, mappings, "mapping", body.id, body)
        if row and row.sender != sender:
            raise Problem(409, "id_taken", f"The id {quoted(body.id)} is taken. Use another.")
        if row is None:
            site = await tx.legacy.get(sites, body.site)
            if site is None or participant_of(sender) not in (None, site.participant):
                raise invalid_field("site", f"there is no site {quoted(body.site)} that this sender may use.")
            await tx.lock(mappings.name)
            related = (mappings.c.site == body.site) | matching(mappings, sender=sender, source=body.source)
            _refuse_clashes(body, sender, await tx.legacy.all(mappings.select().where(related)))
            values = body.model_dump() | {"sender": sender, "meter": body.meter or "", "request": body.model_dump()}
            row = await insert_row(tx, mappings, **values)
            # If a file is being read, the job does this after it.
            if await tx.lock(WRITING, wait=False):
                await release(tx)
    return Mapping(**row._mapping)


def _refuse_clashes(body: NewMapping, sender: str, others: Sequence[Row]) -> None:
    for other in others:
        if (other.sender, other.source) == (sender, body.source):
            raise Problem(
                409,
                "already_mapped",
                f"{quoted(body.source)} is mapped to {other.site}. Delete the mapping {other.id} first.",
            )
        if body.meter is None and other.source != body.source:
            advice = f'Give `meter`: a new name if the two are summed, or "{other.meter}" if this one replaces it.'
            raise Problem(409, "meter_needed", f"{body.site} already has the meter {quoted(other.source)}. {advice}")


@router.get("/meter-mappings")
async def list_mappings(
    runtime: CurrentRuntime, caller: Reader, paging: Paging, site: Id | None = None
) -> Page[Mapping]:
    query = mappings.select().where(is_own(caller, mappings.c.sender), matching(mappings, site=site))
    async with runtime.transaction() as tx:
        return await paging.of(tx, Mapping, query, mappings.c.id)


@router.delete("/meter-mappings/{id}", status_code=204)
async def delete_mapping(id: Id, runtime: CurrentRuntime, caller: Uploader) -> None:
    """Readings that it has already given to the site stay there, until they are corrected."""
    async with runtime.transaction() as tx:
        own = mappings.delete().where(mappings.c.id == id, is_own(caller, mappings.c.sender))
        if await tx.legacy.first(own.returning(mappings.c.id)) is None:
            raise not_found("mapping", id)
