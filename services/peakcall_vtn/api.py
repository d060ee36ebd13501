from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from peakcall_runtime.app import Here
from peakcall_runtime.auth import Reader
from peakcall_runtime.http import api_router
from peakcall_runtime.paging import Page, Paging
from peakcall_runtime.tables import credentials
from peakcall_vtn.tables import vens

router = api_router("VENs")


class Ven(BaseModel):
    ven_id: str
    name: str
    participant: str
    registered: bool
    last_contact: datetime | None
    deviation: str | None = Field(description="The latest way in which one of its requests broke the schema.")


@router.get("/vens")
async def list_vens(runtime: Here, caller: Reader, paging: Paging) -> Page[Ven]:
    c = credentials.c
    registered = vens.c.registration_id.is_not(None).label("registered")
    query = (
        sa.select(c.ven_id, c.name, c.participant, registered, vens.c.last_contact, vens.c.deviation)
        .outerjoin_from(credentials, vens, vens.c.id == c.ven_id)
        .where(c.role == "ven", c.revoked_at.is_(None), caller.own(c.participant))
    )
    async with runtime.transaction() as tx:
        rows, cursor = await paging.fetch(tx, query, c.ven_id)
    return Page(items=[Ven(**row._mapping) for row in rows], next=cursor)
