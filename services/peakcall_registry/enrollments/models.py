"""An enrollment as it is stored, as staff make it, and as the API gives it."""

import hashlib
from datetime import date
from typing import Annotated, Any, Self

import orjson
from fastapi import Query
from pydantic import Field

from peakcall_core.findings import Finding
from peakcall_registry.tables.base import Json
from peakcall_registry.tables.enrollments import Origin
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.fields import Day, Id, Period
from peakcall_rules.enrollment.models import MAX_SITES, EnrolledSite, Enrollment
from peakcall_runtime.concurrency.pacing import paced
from peakcall_runtime.web.creates import OptionalId
from peakcall_runtime.web.revisions import Reviewable, etag_of

WithSites = Annotated[
    bool, Query(description="False leaves the reply's `sites` empty, which is quicker if there are many.")
]


class EnrollmentTerms(Enrollment):
    participant: Id
    program: Id
    period: Period
    rolls_over: bool = Field(False, description="The enrollment goes on in each later season, until it is withdrawn.")

    @classmethod
    def from_stored(cls, terms: Json) -> Self:
        """The sites are rows of their own, and are left empty here. `with_sites` loads them."""
        return cls.model_validate(terms | {"sites": []})

    @property
    def first_day(self) -> date:
        return max(self.period.start, self.enrolled_on or date.min)

    @property
    def last_day(self) -> date:
        return min(self.period.end, (self.withdrawn_on or date.max) - ONE_DAY)

    @property
    def open_days(self) -> tuple[date, date]:
        """The first and last days that a site can have, counting the seasons that the enrollment rolls over into."""
        end = date.max if self.rolls_over else self.period.end
        return self.first_day, min(end, self.withdrawn_on - ONE_DAY) if self.withdrawn_on else end

    def membership_days(self, site: EnrolledSite) -> tuple[date, date]:
        first, last = self.open_days
        return max(first, site.joined_on or date.min), min(last, site.left_on - ONE_DAY) if site.left_on else last

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed. The copy is not validated."""
        return self.model_copy(update=changes)


class NewEnrollment(EnrollmentTerms):
    id: OptionalId
    sites: list[EnrolledSite] = Field(min_length=1, max_length=MAX_SITES)
    paperwork: list[Id] = Field([], max_length=50, description="The program's documents that are on file.")
    applied_on: Day | None = Field(None, description="When the application came, if not today.")


class StoredRequest(NewEnrollment):
    """A `NewEnrollment` as it is kept, to recognize a repeat. A digest stands for its sites, which may be many."""

    sites: list[EnrolledSite] = Field([])
    sites_digest: str

    @classmethod
    async def of(cls, request: NewEnrollment) -> Self:
        digest = hashlib.sha256()
        async for site in paced(request.sites):
            # Empty fields are left out, so that a new field does not change the digests that are stored.
            values = {name: value for name, value in site.model_dump(mode="json").items() if value}
            digest.update(orjson.dumps(values, option=orjson.OPT_SORT_KEYS))
        return cls.model_validate(dict(request) | {"sites": [], "sites_digest": digest.hexdigest()})


class EnrollmentView(EnrollmentTerms, Reviewable):
    paperwork: list[Id] = Field([])
    applied_on: Day | None = None
    series: str = Field(description="The id that all its seasons share: its contract's, or its first season's.")
    site_count: int = Field(description="The length of `sites`, also where that is left empty.")
    origin: Origin
    version: int
    warnings: list[Finding]

    def make_etag(self) -> str:
        return etag_of(self.id, self.version)
