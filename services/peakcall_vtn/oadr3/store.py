"""Store the reports, resources and subscriptions that clients keep in the VTN."""

import sqlalchemy as sa

from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.oadr3.clients import OpenAdr3Client
from peakcall_vtn.oadr3.pushes import queue_change
from peakcall_vtn.oadr3.routing import SkipAndLimit
from peakcall_vtn.oadr3.tables import ObjectRow, StoredType
from peakcall_vtn.oadr3.views import Json, object_view

RESOURCE_NAME = ObjectRow.body["resourceName"].astext
_MOST_PER_OWNER = {"REPORT": 100_000, "RESOURCE": 10_000, "SUBSCRIPTION": 10}


class ObjectStore:
    """The objects of one type that one client may see. Each change is announced to subscribers."""

    def __init__(self, tx: Transaction, client: OpenAdr3Client, kind: StoredType) -> None:
        self._tx, self._client, self._kind = tx, client, kind
        self._visible = sa.select(ObjectRow).where(ObjectRow.type == kind, client.own(ObjectRow.owner))
        if kind == "SUBSCRIPTION":
            # A subscription is notified in its own version, and the two versions write its targets differently.
            self._visible = self._visible.where(ObjectRow.version == client.version)

    def view(self, row: ObjectRow) -> Json:
        return object_view(row, self._client.version, self._client.id)

    async def search(self, page: SkipAndLimit, *conditions: sa.ColumnElement[bool], **fields: str | None) -> list[Json]:
        """Each of `fields` that is not None must equal the field of that name in the object's body."""
        given = {name: value for name, value in fields.items() if value is not None}
        query = self._visible.where(ObjectRow.body.contains(given), *conditions).order_by(ObjectRow.seq)
        return [self.view(row) for row in await self._tx.all(query.offset(page.skip).limit(page.limit))]

    async def get(self, object_id: str) -> ObjectRow:
        if (row := await self._tx.first(self._visible.where(ObjectRow.id == object_id))) is None:
            raise not_found(self._kind.lower(), object_id)
        return row

    async def add(self, body: Json, owner: str | None = None) -> ObjectRow:
        """The owner is the client, unless another is given."""
        tx, owner, most = self._tx, owner or self._client.id, _MOST_PER_OWNER[self._kind]
        await tx.lock(Lock.OADR3_OBJECTS, owner)
        count = sa.select(sa.func.count()).where(ObjectRow.type == self._kind, ObjectRow.owner == owner)
        if await tx.one(count) >= most:
            raise Problem(409, "too_many", f"A client may keep {most:,} {self._kind.lower()}s. Delete some.")
        new = ObjectRow(
            id=new_id(),
            type=self._kind,
            owner=owner,
            version=self._client.version,
            body=body,
            created_at=tx.now,
            modified_at=tx.now,
        )
        return await self._announce("CREATE", await tx.insert(new))

    async def replace(self, row: ObjectRow, body: Json) -> ObjectRow:
        changes: Values = {ObjectRow.body: body, ObjectRow.modified_at: self._tx.now}
        update = sa.update(ObjectRow).where(ObjectRow.id == row.id).values(changes)
        return await self._announce("UPDATE", await self._tx.first(update.returning(ObjectRow)))

    async def remove(self, row: ObjectRow) -> ObjectRow:
        delete = sa.delete(ObjectRow).where(ObjectRow.id == row.id)
        return await self._announce("DELETE", await self._tx.first(delete.returning(ObjectRow)))

    async def _announce(self, operation: str, row: ObjectRow | None) -> ObjectRow:
        if row is None:
            raise Problem(404, "not_found", f"The {self._kind.lower()} was deleted meanwhile.")
        await queue_change(self._tx, operation, row.owner, lambda version: object_view(row, version))
        return row
