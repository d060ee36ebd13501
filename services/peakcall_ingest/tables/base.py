"""The base class of ingest's records."""

import sqlalchemy as sa

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()


class IngestRecord(Record):
    __abstract__ = True
    metadata = metadata
