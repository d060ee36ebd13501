"""Keeps apart a sender's customers whose files give their meters the same label, such as "Service 1".

The first account under a label keeps the plain label, so that a mapping of it goes on working. Any other account's
meter is named with its account, and waits for a mapping of its own.
"""

from collections import defaultdict
from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON

from peakcall_core.findings import Finding, InputError, some_of
from peakcall_ingest.tables.mappings import LabelAccountRow, MappingRow
from peakcall_ingest.tables.uploads import MeterSummaryRow, UploadRow
from peakcall_ingest.uploads.originals import scan_original
from peakcall_meterdata.accounts import AccountMeter
from peakcall_meterdata.reader import FileReader
from peakcall_runtime.db.filters import among
from peakcall_runtime.service import Runtime

_NOBODY = ""
"""The account that holds a label whose earlier files were of several accounts."""
_MOST_BYTES_READ_AGAIN = 50 << 20


@dataclass(frozen=True)
class AccountNames:
    new_rows: list[LabelAccountRow]
    """Store these before any of the file's readings, so that each name lasts."""
    warnings: list[Finding]


async def name_by_account(runtime: Runtime, sender: str, reader: FileReader) -> AccountNames:
    """Give the reader's meters the names that they have for this sender. Call this before they are routed."""
    if not reader.accounts:
        return AccountNames([], [])
    labels = {owned.label.id for owned in reader.accounts.values()}
    qualified_ids = {owned.qualified.id for owned in reader.accounts.values()}
    async with runtime.background() as tx:
        rows = await tx.all(
            sa.select(LabelAccountRow).where(LabelAccountRow.sender == sender, among(LabelAccountRow.label, labels))
        )
        mapped = sa.select(MappingRow.source).where(
            MappingRow.sender == sender, among(MappingRow.source, qualified_ids)
        )
        mapped_ids = set(await tx.all(mapped))
    new_rows = await _holders_in_earlier_files(runtime, sender, labels - {row.label for row in rows})
    known = {(row.label, row.account) for row in (*rows, *new_rows)}
    holders = {row.label: row.account for row in (*rows, *new_rows) if row.holds_label}

    names, set_apart = {}, []
    for meter, owned in reader.accounts.items():
        label, is_mapped = owned.label.id, owned.qualified.id in mapped_ids
        if (label, owned.account) not in known:
            if meter == owned.label and not is_mapped:
                holders.setdefault(label, owned.account)
            holds_label = holders.get(label) == owned.account
            new_rows.append(LabelAccountRow(sender=sender, label=label, account=owned.account, holds_label=holds_label))
        is_plain = holders.get(label) == owned.account and not is_mapped
        names[meter] = owned.label if is_plain else owned.qualified
        if not (is_plain or is_mapped):
            set_apart.append(owned.qualified.id)
    reader.meters = [names.get(meter, meter) for meter in reader.meters]
    message = f"Another account's meter has the same label, so these are named with their own: {some_of(set_apart)}."
    return AccountNames(new_rows, [Finding("another_account", message)] if set_apart else [])


async def _holders_in_earlier_files(runtime: Runtime, sender: str, labels: Collection[str]) -> list[LabelAccountRow]:
    """For labels that came before accounts were recorded, read the first and the latest of their files again."""
    if not labels:
        return []
    label = sa.cast(MeterSummaryRow.summary, JSON)["id"].astext
    spans = (
        sa.select(label, sa.func.min(UploadRow.seq), sa.func.max(UploadRow.seq))
        .join_from(UploadRow, MeterSummaryRow, MeterSummaryRow.upload_id == UploadRow.id)
        .where(UploadRow.sender == sender, UploadRow.status == "accepted", ~UploadRow.is_withdrawn)
        .where(UploadRow.via == "file", UploadRow.bytes <= _MOST_BYTES_READ_AGAIN, among(label, labels))
        .group_by(sa.text("1"))
    )
    async with runtime.background() as tx:
        numbers = {seq for _, first, last in await tx.rows(spans) for seq in (first, last)}
        uploads = await tx.all(sa.select(UploadRow).where(UploadRow.seq.in_(numbers)))
    accounts: dict[str, set[str]] = defaultdict(set)
    for upload in uploads:
        for owned in await _accounts_in(runtime, upload):
            accounts[owned.label.id].add(owned.account)
    return [
        LabelAccountRow(sender=sender, label=name, account=min(found) if len(found) == 1 else _NOBODY, holds_label=True)
        for name, found in accounts.items()
        if name in labels
    ]


async def _accounts_in(runtime: Runtime, upload: UploadRow) -> list[AccountMeter]:
    with suppress(InputError), closing(await scan_original(runtime, upload)) as reader:
        return list(reader.accounts.values())
    return []
