"""An application while it is being checked, and as the API gives it."""

from dataclasses import dataclass, field
from datetime import date

from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.decisions import Decided
from peakcall_registry.sites.models import account_key
from peakcall_registry.tables.applications import ApplicationRow, ApplicationStatus, BatchRow
from peakcall_registry.tables.base import Json
from peakcall_rules.basics.reasons import Reason
from peakcall_rules.enrollment.application import Application
from peakcall_rules.forms.reader import RowLocation
from peakcall_runtime.db.stored_findings import StoredFinding, to_findings
from peakcall_runtime.web.revisions import Reviewable

OPEN_STATUSES = ("submitted", "returned", "waiting")


@dataclass(slots=True)
class Candidate:
    """An application that is being screened."""

    id: str
    place: RowLocation
    form: Application
    applied_on: date
    planned_day: date | None = None
    """The first day that an application on record was given."""
    account: str | None = field(init=False)
    first_day: date | None = None
    """Screening sets this, the contract and the warnings."""
    contract: str | None = None
    warnings: tuple[Reason, ...] = ()

    def __post_init__(self) -> None:
        self.account = account_key(self.form.account_number)

    def stored_form(self) -> Json:
        """A request's body may be the form, and has more fields than are stored."""
        fields = None if type(self.form) is Application else set(Application.model_fields)
        return self.form.model_dump(mode="json", include=fields, exclude_defaults=True)

    def stored_warnings(self) -> list[StoredFinding]:
        return [{"code": reason.code, "message": f"{reason.field}: {reason.cause}"} for reason in self.warnings]


class ApplicationView(Decided, Reviewable):
    id: str
    batch: str | None
    participant: str
    program: str
    status: ApplicationStatus = Field(
        description="`waiting` is approved, and waits for a permit or for its stratum's sample."
    )
    applied_on: date
    first_day: date = Field(description="The first day that the site can take part, if it is approved in time.")
    enrollment: str | None = None
    form: Application
    warnings: list[Finding]


class ApplicationBatch(Reviewable):
    id: str
    participant: str
    program: str
    statuses: dict[ApplicationStatus, int] = Field(description="How many of the batch's applications have each status.")
    forms_digest: str = Field("", exclude=True, description="Makes the ETag change with any of the applications.")
    warnings: list[Finding]


def application_view(row: ApplicationRow) -> ApplicationView:
    return ApplicationView(
        id=row.id,
        batch=row.batch,
        participant=row.participant,
        program=row.program,
        status=row.status,
        applied_on=row.applied_on,
        first_day=row.first_day,
        enrollment=row.enrollment,
        form=Application.model_validate(row.form),
        warnings=to_findings(row.warnings),
        decided_by=row.decided_by,
        decided_at=row.decided_at,
        reason=row.reason,
    )


def batch_view(row: BatchRow, statuses: dict[ApplicationStatus, int], forms_digest: str = "") -> ApplicationBatch:
    return ApplicationBatch(
        id=row.id,
        participant=row.participant,
        program=row.program,
        statuses=statuses,
        forms_digest=forms_digest,
        warnings=to_findings(row.warnings),
    )
