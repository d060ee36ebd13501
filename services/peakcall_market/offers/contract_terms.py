"""The terms of an offered contract. Every field is also a field of the ContractSigned message."""

from dataclasses import dataclass
from decimal import Decimal

from peakcall_rules.basics.fields import Period
from peakcall_rules.notice.service_windows import ServiceWindow


@dataclass(frozen=True)
class ContractTerms:
    program: str
    period: Period
    kw: float
    rate: Decimal
    """The rate is in $/kW."""
    area: str | None


@dataclass(frozen=True)
class ProcurementContractTerms(ContractTerms):
    aggregation: int


@dataclass(frozen=True)
class PledgedSite:
    id: str
    pledged_kw: float


@dataclass(frozen=True)
class CompetitionContractTerms(ContractTerms):
    service_windows: list[ServiceWindow]
    min_run_minutes: int
    sites: list[PledgedSite]
