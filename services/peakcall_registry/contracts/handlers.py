"""The market's awards become contracts, and settlement's statements say how their seasons went."""

from datetime import date
from decimal import Decimal

from peakcall_contracts.convert import to_values
from peakcall_contracts.v1.market_pb2 import ContractSigned
from peakcall_contracts.v1.registry_pb2 import ContractRecorded
from peakcall_contracts.v1.results_pb2 import StatementUpdated
from peakcall_registry.contracts.store import add_contract
from peakcall_registry.enrollments.models import EnrollmentTerms
from peakcall_registry.locks import lock_sites
from peakcall_registry.tables.contracts import ContractRow, SeasonResultRow
from peakcall_rules.basics.fields import Period
from peakcall_runtime.copies.declarations import Copy
from peakcall_runtime.db.lock_table import Lock
from peakcall_runtime.db.transaction import Transaction


async def keep_contract(tx: Transaction, message: ContractSigned) -> None:
    await tx.lock(Lock.PORTFOLIO, message.participant)
    if await tx.exists(ContractRow.id == message.id):
        return
    values = to_values(message)
    period = Period.model_validate(values["period"])
    contract = ContractRow(
        id=message.id,
        participant=message.participant,
        program=message.program,
        source=message.source,
        vintage_year=period.start.year,
        aggregation=message.aggregation if message.HasField("aggregation") else None,
        area=message.area if message.HasField("area") else None,
        kw=message.kw,
        rate=Decimal(message.rate),
        signed_at=tx.now,
    )
    seasons = [
        EnrollmentTerms(
            id=message.id,
            participant=message.participant,
            program=message.program,
            rate=contract.rate,
            period=season,
            committed_kw=message.kw,
            sites=values["sites"],
            service_windows=values["service_windows"],
            min_run_minutes=values.get("min_run_minutes"),
        )
        for season in tx.programs[message.program].seasons(period)
    ]
    await lock_sites(tx, [site.id for site in message.sites])
    enrollment_ids = await add_contract(tx, contract, seasons)
    tx.publish(ContractRecorded(id=message.id, version=1, enrollments=enrollment_ids), key=message.id)


def _has_contracts(tx: Transaction, statement: StatementUpdated) -> bool:
    return tx.programs[statement.program].on(date.fromisoformat(statement.period.end)).contracts is not None


def _season_result_row(statement: StatementUpdated) -> SeasonResultRow:
    return SeasonResultRow(
        id=statement.id,
        version=statement.version,
        enrollment=statement.enrollment,
        last_day=date.fromisoformat(statement.period.end),
        is_negative=any(line.kind == "reservation" and Decimal(line.amount) < 0 for line in statement.lines),
    )


SEASON_RESULTS = Copy(StatementUpdated, SeasonResultRow.version, _season_result_row, only=_has_contracts)
