from peakcall_contracts.convert import to_row, to_values
from peakcall_contracts.v1.events_pb2 import EventRequestAnswered, EventRevised
from peakcall_contracts.v1.registry_pb2 import (
    AssetQualified,
    ContractRecorded,
    EnrollmentRecorded,
    ParticipantRecorded,
    SiteRecorded,
)
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_market.tables import assets, contracts, enrollments, participants, sites
from peakcall_market.wholesale.awards.recording import follow_event, keep_answer
from peakcall_market.wholesale.resources.qualification import keep_tests
from peakcall_rules.basics.reasons import as_key
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.inbox import Handlers


async def keep_participant(tx: Transaction, message: ParticipantRecorded) -> None:
    tx.legacy.keep_newer_later(participants, id=message.id, version=message.version, barred=message.barred)


async def keep_site(tx: Transaction, message: SiteRecorded) -> None:
    if message.sub_lap:
        tx.legacy.keep_newer_later(sites, id=message.id, version=message.version, sub_lap=as_key(message.sub_lap))


async def keep_asset(tx: Transaction, message: AssetQualified) -> None:
    tx.legacy.keep_newer_later(
        assets, **to_row(message) | {"utility": as_key(message.utility), "area": as_key(message.area)}
    )


async def keep_enrollment(tx: Transaction, message: EnrollmentRecorded) -> None:
    if any(
        terms.wholesale or terms.admission.joins == "assets" for _, terms in tx.programs[message.program].dated_terms
    ):
        terms = to_values(message)
        row = {name: terms.pop(name) for name in ("version", "participant", "program", "period")}
        await tx.legacy.keep_newer(enrollments, id=message.id, terms=terms, **row)


async def keep_contract(tx: Transaction, message: ContractRecorded) -> None:
    await tx.legacy.upsert(contracts, [to_values(message)])


HANDLERS: Handlers = {
    ParticipantRecorded: keep_participant,
    SiteRecorded: keep_site,
    AssetQualified: keep_asset,
    EnrollmentRecorded: keep_enrollment,
    ContractRecorded: keep_contract,
    StatementUpdated: keep_tests,
    EventRequestAnswered: keep_answer,
    EventRevised: follow_event,
}
