"""The routes that save and list how each sender's files are read."""

import sqlalchemy as sa
from pydantic import BaseModel

from peakcall_ingest.senders.ids import SenderId, is_visible_sender, sender_of
from peakcall_ingest.tables.senders import SenderRow
from peakcall_rules.read_options import OptionFields
from peakcall_runtime.problems import invalid_field
from peakcall_runtime.web.auth import Reader, Uploader
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router
from peakcall_runtime.web.paging import Page, Paging

router = api_router("Meter data")


class Sender(BaseModel):
    id: str
    options: dict[str, object]


def _view(row: SenderRow) -> Sender:
    return Sender(id=row.id, options=row.options)


@router.get("/senders")
async def list_senders(runtime: CurrentRuntime, caller: Reader, paging: Paging) -> Page[Sender]:
    query = sa.select(SenderRow).where(is_visible_sender(caller, SenderRow.id))
    async with runtime.transaction() as tx:
        return await paging.of(tx, _view, query, SenderRow.id)


@router.put("/senders/{id}")
async def save_options(id: SenderId, body: OptionFields, runtime: CurrentRuntime, caller: Uploader) -> Sender:
    """The options apply to each of the sender's meter files from now on, wherever an upload gives none of its own."""
    # Parsing the options refuses any that no file could be read with.
    body.options()
    if body.site:
        raise invalid_field("site", "it would apply to every file. Give it with each upload, or map the meter.")
    row = SenderRow(id=sender_of(caller, id), options=body.model_dump(exclude_none=True))
    async with runtime.transaction() as tx:
        await tx.upsert(SenderRow, [row])
    return _view(row)
