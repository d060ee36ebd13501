"""An enrollment as it is stored, as staff make it, and as the API gives it."""

from datetime import date
from typing import Any, Self

from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.tables.enrollments import Origin
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Day, Id, Period
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite, Enrollment
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable, etag_of


class EnrollmentTerms(Enrollment):
    participant: Id
    program: Id
    period: Period
    rolls_over: bool = Field(False, description="The enrollment goes on in each later season, until it is withdrawn.")

    @property
    def first_day(self) -> date:
        return max(self.period.start, self.enrolled_on or date.min)

    @property
    def last_day(self) -> date:
        return min(self.period.end, (self.withdrawn_on or date.max) - ONE_DAY)

    def membership_days(self, site: EnrolledSite) -> tuple[date, date]:
        """The site's first and last days, counting the seasons that the enrollment will roll over into."""
        first = max(self.first_day, site.joined_on or date.min)
        early_ends = [day - ONE_DAY for day in (self.withdrawn_on, site.left_on) if day]
        return first, min([date.max if self.rolls_over else self.period.end, *early_ends])

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed. The copy is not validated."""
        return self.model_copy(update=changes)


class NewEnrollment(EnrollmentTerms):
    id: OptionalId
    sites: list[EnrolledSite] = Field(min_length=1, max_length=MAX_SITES)
    paperwork: list[Id] = Field([], max_length=50, description="The program's documents that are on file.")
    applied_on: Day | None = Field(None, description="When the application came, if not today.")


class EnrollmentView(EnrollmentTerms, Reviewable):
    paperwork: list[Id] = Field([])
    applied_on: Day | None = None
    series: str = Field(description="The id that all its seasons share: its contract's, or its first season's.")
    origin: Origin
    version: int
    warnings: list[Finding]

    def make_etag(self) -> str:
        return etag_of(self.id, self.version)
