import sqlalchemy as sa

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()


class NotificationRecord(Record):
    __abstract__ = True
    metadata = metadata
