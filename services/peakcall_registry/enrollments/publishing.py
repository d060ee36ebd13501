"""Publish an enrollment: its head, the parts that changed, and the released message for outside readers."""

import asyncio
from collections.abc import Iterable, Sequence

import orjson
import sqlalchemy as sa

from peakcall_contracts.convert import to_message
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from peakcall_registry.enrollments.memberships import in_parts, select_site_lines
from peakcall_registry.enrollments.parts import FIXED_ITEMS_IN_PART
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.enrollments import EnrolledSiteRow, EnrollmentRow
from peakcall_runtime.db.transaction import Transaction

_FIXED_LISTS = ("control_sites", "bids")
_MOST_ITEMS_RECORDED = 5000
"""Listing more in `EnrollmentRecorded` would make each change of one site slow."""
_MOST_BYTES_RECORDED = 950_000


async def publish_enrollment(tx: Transaction, row: EnrollmentRow, parts: Iterable[int]) -> None:
    """The head goes last, so that a reader mostly holds its parts already."""
    if not row.part_versions:
        publish_small_enrollment(tx, row, await _load_sites(tx, row))
        return
    tx.publish(await _recorded_while_it_fits(tx, row), key=row.id)
    for number in sorted(parts):
        tx.publish(await _part(tx, row, number), key=f"{row.id}/{number}")
    head = _bare_head(row)
    head.site_count = row.site_count
    head.part_versions.extend(row.part_versions)
    tx.publish(head, key=row.id)


def publish_small_enrollment(tx: Transaction, row: EnrollmentRow, sites: Sequence[Json]) -> None:
    head = _with_lists(row, sites)
    tx.publish(_as_recorded(head), key=row.id)
    head.site_count = row.site_count
    tx.publish(head, key=row.id)


async def _load_sites(tx: Transaction, row: EnrollmentRow, *conditions: sa.ColumnElement[bool]) -> list[Json]:
    lines = await tx.one(select_site_lines(EnrolledSiteRow.enrollment == row.id, *conditions))
    return [orjson.loads(line) for line in lines.split("\n")] if lines else []


def _bare_head(row: EnrollmentRow) -> EnrollmentRevised:
    values = {name: value for name, value in row.terms.items() if name not in ("rolls_over", *_FIXED_LISTS)}
    head = to_message(EnrollmentRevised, values | {"version": row.version})
    if row.recorded_on:
        head.recorded_on = row.recorded_on.isoformat()
    return head


def _with_lists(row: EnrollmentRow, sites: Sequence[Json]) -> EnrollmentRevised:
    head = _bare_head(row)
    head.MergeFrom(EnrollmentRevised(sites=sites, control_sites=row.terms["control_sites"]))
    head.bids.extend(to_message(EnrollmentRevised.Bid, bid) for bid in row.terms["bids"])
    return head


async def _part(tx: Transaction, row: EnrollmentRow, number: int) -> EnrollmentPart:
    control_sites, bids = (row.terms[name] for name in _FIXED_LISTS)
    fixed = slice(number * FIXED_ITEMS_IN_PART, (number + 1) * FIXED_ITEMS_IN_PART)
    return EnrollmentPart(
        enrollment=row.id,
        number=number,
        version=row.part_versions[number],
        program=row.program,
        sites=await _load_sites(tx, row, in_parts(number, number)),
        control_sites=control_sites[fixed],
        bids=[to_message(EnrollmentRevised.Bid, bid) for bid in bids[fixed]],
    )


async def _recorded_while_it_fits(tx: Transaction, row: EnrollmentRow) -> EnrollmentRecorded:
    control_sites, bids = (len(row.terms[name]) for name in _FIXED_LISTS)
    if row.site_count + control_sites + bids <= _MOST_ITEMS_RECORDED:
        sites = await _load_sites(tx, row)
        whole = await asyncio.to_thread(_with_lists, row, sites)
        if whole.ByteSize() <= _MOST_BYTES_RECORDED:
            return _as_recorded(whole)
    recorded = _as_recorded(_bare_head(row))
    recorded.sites_left_out = row.site_count
    recorded.control_sites_left_out, recorded.bids_left_out = control_sites, bids
    return recorded


def _as_recorded(head: EnrollmentRevised) -> EnrollmentRecorded:
    """The two messages number their shared fields alike. The head must have none of its own set yet."""
    recorded = EnrollmentRecorded.FromString(head.SerializeToString())
    recorded.on_enrollments_topic = True
    return recorded
