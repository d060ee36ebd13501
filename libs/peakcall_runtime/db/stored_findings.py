"""Findings as a JSON column holds them."""

from collections.abc import Iterable
from typing import TypedDict

from peakcall_core.findings import Finding


class StoredFinding(TypedDict):
    code: str
    message: str


def to_stored(findings: Iterable[Finding]) -> list[StoredFinding]:
    return [{"code": finding.code, "message": finding.message} for finding in findings]


def to_findings(stored: Iterable[StoredFinding]) -> list[Finding]:
    return [Finding(finding["code"], finding["message"]) for finding in stored]
