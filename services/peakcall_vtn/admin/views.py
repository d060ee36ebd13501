"""Build the replies that describe VENs."""

from collections.abc import Sequence

import sqlalchemy as sa

from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.admin.models import Deviation, OfferedReport, VenDetails, VenView
from peakcall_vtn.oadr2.points import Point
from peakcall_vtn.oadr2.tables import ReportRequestRow
from peakcall_vtn.telemetry.tables import HeldReadingRow, ResourceSiteRow
from peakcall_vtn.vens.absences import absences_of
from peakcall_vtn.vens.records import Ven


async def load_ven_views(tx: Transaction, vens: Sequence[Ven]) -> list[VenView]:
    ids = [ven.id for ven in vens]
    absences = await absences_of(tx, ids)
    held = sa.select(HeldReadingRow.ven_id, sa.func.array_agg(HeldReadingRow.resource.distinct()))
    unmapped = dict(await tx.rows(held.where(among(HeldReadingRow.ven_id, ids)).group_by(HeldReadingRow.ven_id)))
    return [
        VenView(
            ven_id=ven.id,
            name=ven.name,
            participant=ven.participant,
            protocol=ven.protocol,
            registered=ven.registration_id is not None,
            expires_at=ven.expires_at,
            last_contact=ven.last_contact,
            silent=ven.silent,
            absences=absences[ven.id],
            deviation=ven.deviations[0]["message"] if ven.deviations else None,
            deviations=[Deviation.model_validate(deviation) for deviation in ven.deviations],
            order=ven.order,
            fingerprint=ven.fingerprint,
            signs=ven.signs,
            load_dispatch=ven.load_dispatch,
            silent_minutes=ven.silent_minutes,
            unmapped_resources=list(unmapped.get(ven.id, ())),
        )
        for ven in vens
    ]


async def load_ven_details(tx: Transaction, ven: Ven) -> VenDetails:
    [view] = await load_ven_views(tx, [ven])
    mapping = sa.select(ResourceSiteRow.resource, ResourceSiteRow.site).where(ResourceSiteRow.ven_id == ven.id)
    requests = sa.select(ReportRequestRow).where(ReportRequestRow.ven_id == ven.id).order_by(ReportRequestRow.specifier)
    reports = [
        OfferedReport(
            specifier=row.specifier,
            name=row.name,
            status=row.status,
            period_seconds=row.period_seconds,
            last_report=row.last_report,
            points=[Point(**point) for point in row.points],
        )
        for row in await tx.all(requests)
        if row.status != "withdrawn"
    ]
    return VenDetails(**dict(view), resources=dict(await tx.rows(mapping)), reports=reports)
