"""Conditions that many queries need."""

from collections.abc import Iterable
from datetime import date
from itertools import count
from typing import Any

import sqlalchemy as sa

from peakcall_runtime.db.records import Values

_PLANNED_ANEW_FROM = 1000
_serial_numbers = count(1)


def among(column: sa.SQLColumnExpression[Any], texts: Iterable[str | None]) -> sa.ColumnElement[bool]:
    """Like IN, but with one array parameter, since a statement may have only 32,767 parameters."""
    values = list(texts)
    condition = column == sa.any_(sa.literal(values, sa.ARRAY(sa.Text)))
    if len(values) < _PLANNED_ANEW_FROM:
        return condition
    # From a statement's sixth run PostgreSQL may keep one plan, made for ten values and for the table as it was then.
    # That plan can compare every row with every value. A number in the text makes this a new statement each time.
    return condition & (sa.literal(next(_serial_numbers), sa.BigInteger, literal_execute=True) > sa.literal_column("0"))


def matching(wanted: Values) -> sa.ColumnElement[bool]:
    """A list's optional filters: each column must equal its value, unless that value is None."""
    return sa.and_(sa.true(), *(column == value for column, value in wanted.items() if value is not None))


def within(column: sa.SQLColumnExpression[Any], since: date | None, before: date | None) -> sa.ColumnElement[bool]:
    """A list's optional range of days or instants, which holds `since` and ends just short of `before`."""
    return sa.and_(column >= since if since else sa.true(), column < before if before else sa.true())
