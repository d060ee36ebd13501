"""Read whole enrollments, in a service whose own rows hold only their heads' terms."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from peakcall_contracts.convert import enrollment_terms, to_values
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentPart, EnrollmentRevised
from peakcall_rules.enrollment.models import EnrolledSite, Enrollment
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.tables import EnrollmentHeadRow, EnrollmentPartRow

_Terms = dict[str, Any]
_HEAD = -1


async def whole_enrollments(
    tx: Queries, terms_by_id: Mapping[str, _Terms], only_sites: Collection[str] | None = None
) -> dict[str, Enrollment]:
    """The terms are as `enrollment_terms` gave them. With `only_sites`, all other sites are left out."""
    is_current = among(EnrollmentHeadRow.enrollment, terms_by_id) & EnrollmentHeadRow.is_current
    heads = sa.select(EnrollmentHeadRow.enrollment, sa.literal(_HEAD).label("number"), EnrollmentHeadRow.payload)
    parts = sa.select(EnrollmentPartRow.enrollment, EnrollmentPartRow.number, EnrollmentPartRow.payload).where(
        EnrollmentPartRow.enrollment == EnrollmentHeadRow.enrollment,
        EnrollmentPartRow.version == EnrollmentHeadRow.part_versions[EnrollmentPartRow.number + 1],
    )
    # One statement sees one revision, even if the service switches to the next meanwhile.
    payloads = defaultdict(list)
    for id, _, payload in await tx.rows(heads.where(is_current).union_all(parts.where(is_current)).order_by("number")):
        payloads[id].append(payload)
    wanted = None if only_sites is None else set(only_sites)
    return {
        id: await (_from_parts(payloads[id], wanted) if id in payloads else _from_terms(terms, wanted))
        async for id, terms in paced(terms_by_id.items())
    }


async def _from_terms(terms: _Terms, wanted: set[str] | None) -> Enrollment:
    """The registry has checked the sites against each other, so here each is only parsed."""
    listed = paced(terms["sites"])
    sites = [EnrolledSite.model_validate(site) async for site in listed if wanted is None or site["id"] in wanted]
    return Enrollment.model_validate(terms | {"sites": []}).model_copy(update={"sites": sites})


async def _from_parts(payloads: Sequence[bytes], wanted: set[str] | None) -> Enrollment:
    terms = enrollment_terms(EnrollmentRevised.FromString(payloads[0]))
    async for part in paced(map(EnrollmentPart.FromString, payloads[1:])):
        terms["sites"] += [_site_values(site) for site in part.sites if wanted is None or site.id in wanted]
        terms["control_sites"] += part.control_sites
        terms["bids"] += map(to_values, part.bids)
    return await _from_terms(terms, wanted)


def _site_values(site: EnrollmentRevised.Site) -> _Terms:
    """This gives the same site as `to_values`, several times as fast."""
    return {"pledged_kw": 0.0, **{field.name: value for field, value in site.ListFields()}}
