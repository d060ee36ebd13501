"""The replies about proof of notice and reachability."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_rules.notice.timeliness import Judgment, NoticeVerdict, Version

ReachabilityResult = Literal["answered", "delivered", "waiting", "unreachable"]


class _Communication(BaseModel):
    at: datetime
    revision: int
    channel: str
    address: str


class DeliveryAttempt(_Communication):
    purpose: str = Field(description="Empty for the notice itself; or reminder, start or stop.")
    outcome: str = Field(description="delivered, queued (with Twilio), deferred (tried again) or failed.")
    detail: str


class GivenAnswer(_Communication):
    answer: str


class Escalation(BaseModel):
    at: datetime
    revision: int
    step: str


class Proof(BaseModel):
    event_id: str
    program: str
    program_name: str
    kind: str
    status: str
    timezone: str
    start: datetime
    end: datetime
    participant: str
    participant_name: str
    committed_kw: float
    as_of: datetime
    deadline: datetime | None
    verdict: NoticeVerdict = Field(description="The worst verdict among `rules`.")
    rule_met: bool | None = Field(description="Null while the verdict is pending, or where no notice was due.")
    first_delivery: DeliveryAttempt | None
    first_answer: GivenAnswer | None
    rules: list[Judgment]
    revisions: list[Version]
    attempts: list[DeliveryAttempt]
    answers: list[GivenAnswer]
    escalations: list[Escalation]


class AddressResult(BaseModel):
    channel: str
    address: str
    outcome: str = Field(description="delivered, queued, deferred or failed; or not_fetched, for a VEN.")
    detail: str
    at: datetime | None


class Reachability(BaseModel):
    participant: str
    committed_kw: float
    result: ReachabilityResult = Field(
        description="`delivered` means with no answer. `waiting` may still be reached in time."
    )
    addresses: list[AddressResult]
