"""The reports, resources and subscriptions that clients keep here."""

from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.legacy import Row
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import Problem, not_found
from peakcall_runtime.web.creates import new_id
from peakcall_vtn.oadr3.clients import Client
from peakcall_vtn.oadr3.pushes import queue_change
from peakcall_vtn.oadr3.routing import Window
from peakcall_vtn.oadr3.views import Json, object_view
from peakcall_vtn.tables import objects

_MOST = {"REPORT": 100_000, "RESOURCE": 10_000, "SUBSCRIPTION": 10}


class Shelf:
    """One client's way to one kind of object."""

    def __init__(self, tx: Transaction, client: Client, kind: str) -> None:
        self._tx, self._client, self._kind = tx, client, kind
        self._visible = objects.select().where(objects.c.type == kind, client.own(objects.c.owner))
        if kind == "SUBSCRIPTION":
            # Its notifications are in its version, and the two write its targets differently.
            self._visible = self._visible.filter_by(version=client.version)

    def view(self, row: Row) -> Json:
        return object_view(row, self._client.version, self._client.id)

    async def search(self, window: Window, *conditions: sa.ColumnElement[bool], **fields: str | None) -> list[Json]:
        given = {name: value for name, value in fields.items() if value is not None}
        query = self._visible.where(objects.c.body.contains(given), *conditions).order_by(objects.c.seq)
        return [self.view(row) for row in await self._tx.legacy.all(query.offset(window.skip).limit(window.limit))]

    async def get(self, object_id: str) -> Row:
        if (row := await self._tx.legacy.first(self._visible.filter_by(id=object_id))) is None:
            raise not_found(self._kind.lower(), object_id)
        return row

    async def add(self, body: dict[str, Any], owner: str | None = None) -> Row:
        place = {"type": self._kind, "owner": owner or self._client.id}
        await self._tx.lock(f"objects/{place['owner']}")
        if (
            await self._tx.legacy.value(sa.select(sa.func.count()).select_from(objects).filter_by(**place))
            >= _MOST[self._kind]
        ):
            raise Problem(
                409, "too_many", f"A client may keep {_MOST[self._kind]:,} {self._kind.lower()}s. Delete some."
            )
        times = {"created_at": self._tx.now, "modified_at": self._tx.now}
        new = objects.insert().values(id=new_id(), version=self._client.version, body=body, **place, **times)
        return await self._changed("CREATE", new)

    async def replace(self, row: Row, body: dict[str, Any]) -> Row:
        changed = objects.update().filter_by(id=row.id).values(body=body, modified_at=self._tx.now)
        return await self._changed("UPDATE", changed)

    async def remove(self, row: Row) -> Row:
        return await self._changed("DELETE", objects.delete().filter_by(id=row.id))

    async def _changed(self, operation: str, statement: sa.Insert | sa.Update | sa.Delete) -> Row:
        if (row := await self._tx.legacy.first(statement.returning(objects))) is None:
            raise Problem(404, "not_found", f"The {self._kind.lower()} was deleted meanwhile.")
        await queue_change(self._tx, operation, row.owner, lambda version: object_view(row, version))
        return row
