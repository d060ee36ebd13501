"""Typed records. One class declares a table, names its columns in queries, and holds a row that a query returns.

    class SiteRow(RegistryRecord):
        __tablename__ = "sites"

        id: Mapped[Key] = mapped_column(primary_key=True)
        area: Mapped[str | None] = mapped_column(default=None)

    sites = await tx.all(sa.select(SiteRow).where(SiteRow.area == "north"))

The classes are SQLAlchemy's mapped dataclasses, but no session outlives a query. A record is therefore a snapshot:
nothing is loaded lazily, and only a statement changes the database.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, ClassVar, dataclass_transform

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase, MappedAsDataclass, QueryableAttribute, mapped_column
from sqlalchemy.orm.attributes import instance_state

KEY_TYPE = sa.Text(collation="C")
Key = Annotated[str, mapped_column(KEY_TYPE)]
"""A column of ids. Ids sort by their bytes, so that a page's cursor means the same on every server."""

Values = Mapping[QueryableAttribute[Any], Any]
"""Some of a row's values, by column: `{SiteRow.area: "north"}`."""


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(mapped_column,))
class Record(MappedAsDataclass, DeclarativeBase, kw_only=True, eq=False, repr=False):
    """Each service derives one abstract class from this, which holds the `metadata` of the service's tables."""

    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: sa.Text,
        float: sa.Double,
        bytes: sa.LargeBinary,
        datetime: sa.DateTime(timezone=True),
        timedelta: sa.Interval,
        list[str]: sa.ARRAY(sa.Text),
        dict[str, Any]: JSONB,
    }

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and instance_state(self).has_identity:
            raise AttributeError(f"{type(self).__name__} is a snapshot. Change its {name} with Transaction.update.")
        super().__setattr__(name, value)


def table_of(kind: type[Record]) -> sa.Table:
    assert isinstance(kind.__table__, sa.Table)
    return kind.__table__


def record_of(column: QueryableAttribute[Any]) -> type[Record]:
    assert isinstance(column.class_, type)
    return column.class_


def by_column_name(row: Record | Values) -> dict[str, Any]:
    """A statement's parameters. A column that the record was built without is left out, and so gets its default."""
    if isinstance(row, Record):
        return {name: value for name, value in vars(row).items() if not name.startswith("_")}
    return {column.key: value for column, value in row.items()}
