"""The replies about proof of notice and reachability."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_acknowledgement.told.history import MAY_STILL_SHED, News
from peakcall_rules.notice.timeliness import Judgment, NoticeVerdict, Version

ReachabilityResult = Literal["answered", "delivered", "waiting", "unreachable", "unknown", "closed"]


class _Communication(BaseModel):
    at: datetime
    revision: int
    channel: str
    address: str


class DeliveryAttempt(_Communication):
    purpose: str = Field(description="Empty for the notice itself; or reminder, start or stop.")
    about: str = Field(description="Which message it was, in words, such as `Cancellation` or `Reminder: advisory`.")
    outcome: str = Field(
        description="delivered, queued (with Twilio), deferred (tried again), failed, or unknown (it may have arrived)."
    )
    detail: str


class GivenAnswer(_Communication):
    about: str = Field(description="What the answered revision was, in words.")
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
    rule_met: bool | None = Field(
        description="Null while the verdict is pending or unknown, and where no notice was due."
    )
    news: News
    may_still_shed: bool = Field(description=MAY_STILL_SHED)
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
    outcome: str = Field(description="delivered, queued, deferred, failed or unknown; or not_fetched, for a VEN.")
    detail: str
    at: datetime | None


class Reachability(BaseModel):
    participant: str
    committed_kw: float
    result: ReachabilityResult = Field(
        description="`delivered` means with no answer. `waiting` may still be reached in time. `unknown` had a message "
        "that may have arrived. `closed` was not reached, and no longer needs to be."
    )
    addresses: list[AddressResult]
