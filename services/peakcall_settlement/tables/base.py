"""The base class of settlement's records."""

import sqlalchemy as sa

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()


class SettlementRecord(Record):
    __abstract__ = True
    metadata = metadata
