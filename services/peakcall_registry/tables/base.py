"""What all the registry's tables share."""

from collections.abc import Iterable
from typing import Annotated, Any, TypedDict

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import mapped_column

from peakcall_core.findings import Finding
from peakcall_runtime.db.records import Record

metadata = sa.MetaData()

Json = dict[str, Any]
"""A JSON object, which its reader parses at once into the model that the column's docstring names."""

OptionalRequest = Annotated[Json | None, mapped_column(JSONB(none_as_null=True))]
"""The body of the request that made a row. It is null if no caller asked for the row by its id."""


class StoredFinding(TypedDict):
    code: str
    message: str


class RegistryRecord(Record):
    __abstract__ = True
    metadata = metadata


def to_stored(findings: Iterable[Finding]) -> list[StoredFinding]:
    return [{"code": finding.code, "message": finding.message} for finding in findings]


def to_findings(stored: Iterable[StoredFinding]) -> list[Finding]:
    return [Finding(finding["code"], finding["message"]) for finding in stored]
