from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from peakcall_market.tables import MarketRecord
from peakcall_rules.basics.fields import Period
from peakcall_rules.enrollment.models import Enrollment
from peakcall_runtime.copies.enrollments.reading import whole_enrollments
from peakcall_runtime.db.queries import Queries
from peakcall_runtime.db.records import Key


class ParticipantRow(MarketRecord):
    __tablename__ = "participants"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    barred: Mapped[bool]


class SiteRow(MarketRecord):
    """A site that has a sub-LAP. Other sites are not copied."""

    __tablename__ = "sites"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    sub_lap: Mapped[str]
    """The sub-LAP is normalized by `as_key`."""


class AssetRow(MarketRecord):
    """A site that has qualified for one utility's competitions in one area. Both are normalized by `as_key`."""

    __tablename__ = "assets"

    site: Mapped[Key] = mapped_column(primary_key=True)
    program: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key] = mapped_column(index=True)
    utility: Mapped[str]
    area: Mapped[str]
    kw: Mapped[float]
    """A withdrawn asset has 0 kW."""


class EnrollmentRow(MarketRecord):
    """An enrollment in a program that has a wholesale market or competitions. Other enrollments are not copied."""

    __tablename__ = "enrollments"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int]
    participant: Mapped[Key] = mapped_column(index=True)
    program: Mapped[str]
    period: Mapped[dict[str, Any]]
    terms: Mapped[dict[str, Any]]

    def parse_period(self) -> Period:
        return Period.model_validate(self.period)

    async def load_whole(self, tx: Queries) -> Enrollment:
        return (await whole_enrollments(tx, {self.id: self.terms}))[self.id]


class ContractRow(MarketRecord):
    """A signed contract for which the registry has made enrollments."""

    __tablename__ = "contracts"

    id: Mapped[Key] = mapped_column(primary_key=True)
    version: Mapped[int] = mapped_column(server_default="0")
    enrollments: Mapped[list[str]]
