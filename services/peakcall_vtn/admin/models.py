"""The requests and replies about VENs."""

import re
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

from peakcall_core.findings import quoted
from peakcall_rules.basics.fields import Id, Name, Strict
from peakcall_runtime.web.revisions import Reviewable, etag_of
from peakcall_vtn.oadr2.points import Point
from peakcall_vtn.telemetry.tables import HELD_DAYS
from peakcall_vtn.vens.absences import Absence
from peakcall_vtn.vens.tables import Order


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[:\s]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{20}|[0-9A-F]{64}", digits):
        raise ValueError(f"{quoted(text)} is not a certificate's SHA-256 in hexadecimal, or its last 10 bytes.")
    return ":".join(re.findall("..", digits[-20:]))


class VenChanges(Strict):
    """A field that is left out stays as it was."""

    fingerprint: Annotated[str, Field(max_length=200), AfterValidator(_fingerprint)] | None = Field(
        None, description="The VEN must then connect with this certificate, and needs no token. Only staff set it."
    )
    signs: bool = Field(
        False, description="2.0b requests must be signed with that certificate. Replies are signed too."
    )
    load_dispatch: bool = Field(False, description="Events carry the kW owed, beside SIMPLE.")
    silent_minutes: float | None = Field(None, ge=0, le=100_000, description="0 never warns. Null: as for all VENs.")
    resources: dict[Name, Id] = Field(
        {}, max_length=10_000, description="The site of each reported resource. A site is the sum of its resources."
    )


class Deviation(BaseModel):
    message: str
    at: datetime


class VenView(BaseModel):
    ven_id: str
    name: str
    participant: str
    protocol: str | None
    registered: bool
    expires_at: datetime | None = Field(description="When the VEN's token expires, in real time.")
    last_contact: datetime | None
    silent: bool
    absences: list[Absence] = Field(description="From the VEN's opt schedules. An empty `program` is every program.")
    deviation: str | None = Field(description="The latest of `deviations`.")
    deviations: list[Deviation] = Field(description="How the VEN's requests have broken the schema or the rules.")
    order: Order | None = Field(description="An order waits here until the VEN polls and complies.")
    fingerprint: str | None
    signs: bool
    load_dispatch: bool
    silent_minutes: float | None
    unmapped_resources: list[str] = Field(description=f"These resources' readings wait {HELD_DAYS} days for a site.")


class OfferedReport(BaseModel):
    specifier: str
    name: str
    status: Literal["not_wanted", "asked", "agreed", "refused"]
    period_seconds: float
    last_report: datetime | None
    points: list[Point]


class VenDetails(VenView, Reviewable):
    resources: dict[str, str]
    reports: list[OfferedReport]

    def make_etag(self) -> str:
        """Only what people set counts, since the rest changes with each poll."""
        settings = (self.fingerprint, self.signs, self.load_dispatch, self.silent_minutes)
        return etag_of(self.ven_id, settings, sorted(self.resources.items()))


class RawMessage(BaseModel):
    at: datetime
    name: str
    request: str
    reply: str
