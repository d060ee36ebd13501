from peakcall_contracts.convert import enrollment_terms
from peakcall_contracts.v1.enrollments_pb2 import EnrollmentRevised
from peakcall_contracts.v1.registry_pb2 import (
    AssetQualified,
    ContractRecorded,
    ParticipantRecorded,
    SiteRecorded,
)
from peakcall_market.registry_copies.tables import AssetRow, ContractRow, EnrollmentRow, ParticipantRow, SiteRow
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.copies.declarations import AnyCopy, Copy
from peakcall_runtime.copies.enrollments.declaration import enrollment_copies
from peakcall_runtime.db.records import Values
from peakcall_runtime.db.transaction import Transaction


def _participant_row(participant: ParticipantRecorded) -> ParticipantRow:
    return ParticipantRow(id=participant.id, version=participant.version, barred=participant.barred)


def _site_row(site: SiteRecorded) -> Values:
    return {SiteRow.id: site.id, SiteRow.version: site.version, SiteRow.sub_lap: as_key(site.sub_lap)}


def _asset_row(asset: AssetQualified) -> Values:
    return {
        AssetRow.site: asset.site,
        AssetRow.program: asset.program,
        AssetRow.version: asset.version,
        AssetRow.participant: asset.participant,
        AssetRow.utility: as_key(asset.utility),
        AssetRow.area: as_key(asset.area),
        AssetRow.kw: asset.kw,
    }


def _contract_row(contract: ContractRecorded) -> ContractRow:
    return ContractRow(id=contract.id, version=contract.version, enrollments=list(contract.enrollments))


def _enrollment_row(head: EnrollmentRevised) -> EnrollmentRow:
    return EnrollmentRow(
        id=head.id,
        version=head.version,
        participant=head.participant,
        program=head.program,
        period={"start": head.period.start, "end": head.period.end},
        terms=enrollment_terms(head),
    )


def _has_wholesale_market_or_competitions(tx: Transaction, program: str) -> bool:
    return any(terms.wholesale or terms.admission.joins == "assets" for _, terms in tx.programs[program].dated_terms)


COPIES: list[AnyCopy] = [
    Copy(ParticipantRecorded, ParticipantRow.version, _participant_row),
    Copy(SiteRecorded, SiteRow.version, _site_row, only=lambda _, site: bool(site.sub_lap) or site.removed),
    Copy(AssetQualified, AssetRow.version, _asset_row),
    Copy(ContractRecorded, ContractRow.version, _contract_row),
    *enrollment_copies(
        Copy(EnrollmentRevised, EnrollmentRow.version, _enrollment_row),
        of_program=_has_wholesale_market_or_competitions,
    ),
]
