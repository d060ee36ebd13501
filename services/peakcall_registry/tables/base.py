"""What all the registry's tables share."""

from typing import Annotated, Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import mapped_column

from peakcall_runtime.db.records import Record

metadata = sa.MetaData()

Json = dict[str, Any]
"""A JSON object, which its reader parses at once into the model that the column's docstring names."""

OptionalRequest = Annotated[Json | None, mapped_column(JSONB(none_as_null=True))]
"""The body of the request that made a row. It is null if no caller asked for the row by its id."""


class RegistryRecord(Record):
    __abstract__ = True
    metadata = metadata
