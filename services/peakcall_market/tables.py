"""The base of this service's records. Each folder declares its own tables, in its `tables.py`."""

import sqlalchemy as sa

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()


class MarketRecord(Record):
    __abstract__ = True
    metadata = metadata
