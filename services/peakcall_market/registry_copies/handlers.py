from peakcall_contracts.convert import enrollment_terms
from peakcall_contracts.v1.registry_pb2 import (
    AssetQualified,
    ContractRecorded,
    EnrollmentRecorded,
    ParticipantRecorded,
    SiteRecorded,
)
from peakcall_market.registry_copies.tables import AssetRow, ContractRow, EnrollmentRow, ParticipantRow, SiteRow
from peakcall_rules.basics.reasons import as_key
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    tx.keep_newer_later(
        ParticipantRow.version,
        {ParticipantRow.id: message.id, ParticipantRow.version: message.version, ParticipantRow.barred: message.barred},
    )


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    if message.sub_lap:
        tx.keep_newer_later(
            SiteRow.version,
            {SiteRow.id: message.id, SiteRow.version: message.version, SiteRow.sub_lap: as_key(message.sub_lap)},
        )


async def keep_asset(tx: Transaction, message: AssetQualified) -> None:
    tx.keep_newer_later(
        AssetRow.version,
        {
            AssetRow.site: message.site,
            AssetRow.program: message.program,
            AssetRow.version: message.version,
            AssetRow.participant: message.participant,
            AssetRow.utility: as_key(message.utility),
            AssetRow.area: as_key(message.area),
            AssetRow.kw: message.kw,
        },
    )


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    if not _has_wholesale_market_or_competitions(tx.programs[message.program]):
        return
    terms = enrollment_terms(message)
    row = EnrollmentRow(
        id=message.id,
        version=message.version,
        participant=message.participant,
        program=message.program,
        period={"start": message.period.start, "end": message.period.end},
        terms=terms,
    )
    await tx.keep_newer(EnrollmentRow.version, row)


async def keep_contract(tx: Transaction, message: ContractRecorded) -> None:
    await tx.upsert(ContractRow, [ContractRow(id=message.id, enrollments=list(message.enrollments))])


def _has_wholesale_market_or_competitions(program: Program) -> bool:
    return any(terms.wholesale or terms.admission.joins == "assets" for _, terms in program.dated_terms)


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    SiteRecorded: keep_site,
    AssetQualified: keep_asset,
    EnrollmentRecorded: keep_enrollment,
    ContractRecorded: keep_contract,
}
