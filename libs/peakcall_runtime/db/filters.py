"""Conditions that many queries need."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.records import Values


def among(column: sa.SQLColumnExpression[Any], texts: Iterable[str | None]) -> sa.ColumnElement[bool]:
    """Like IN, but with one array parameter, since a statement may have only 32,767 parameters."""
    return column == sa.any_(sa.literal(list(texts), sa.ARRAY(sa.Text)))


def matching(wanted: Values) -> sa.ColumnElement[bool]:
    """A list's optional filters: each column must equal its value, unless that value is None."""
    return sa.and_(sa.true(), *(column == value for column, value in wanted.items() if value is not None))


def within(column: sa.SQLColumnExpression[Any], since: date | None, before: date | None) -> sa.ColumnElement[bool]:
    """A list's optional range of days or instants, which holds `since` and ends just short of `before`."""
    return sa.and_(column >= since if since else sa.true(), column < before if before else sa.true())
