"""The base of the VTN's tables. Each folder declares its own tables in its `tables.py`."""

import sqlalchemy as sa

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()


class VtnRecord(Record):
    __abstract__ = True
    metadata = metadata
