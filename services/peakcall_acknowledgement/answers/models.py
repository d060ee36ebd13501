"""The requests and replies about answers."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_acknowledgement.contacts import ContactPhone
from peakcall_acknowledgement.told.history import MAY_STILL_SHED, News
from peakcall_core.findings import Finding
from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.web.revisions import Reviewable, etag_of

Choice = Literal["accepted", "declined"]
Reply = Literal["accepted", "declined", "started", "stopped", "received"]
State = Literal["pending", "accepted", "declined", "overdue", "closed"]


class NewAnswer(Strict):
    answer: Literal[Reply, "not_received"] = Field(
        description="`started` and `stopped` are for programs that have those acknowledged. `received` says only that "
        "the participant has the latest revision, such as a cancellation. An operator undoes it with "
        "`not_received`."
    )
    participant: Id | None = Field(None, description="An operator who took the answer by phone says whose it is.")
    revision: int | None = Field(
        None,
        description="The revision that was read. Absent: the current one, but a participant's answer then does "
        "not prove that it was told of any change.",
    )


class Answer(BaseModel):
    answer: Choice
    revision: int
    channel: str
    address: str
    at: datetime


class Milestone(BaseModel):
    state: Literal["not_due", "pending", "acknowledged", "overdue"]
    due_by: datetime
    at: datetime | None
    channel: str | None


class Acknowledgement(Reviewable):
    participant: str
    name: str
    state: State = Field(description="`closed`: it gave no answer, and none is awaited any more.")
    revision: int = Field(description="The revision that `state` is about. A change of times asks for a new answer.")
    committed_kw: float
    answer_by: datetime
    delivered_at: datetime | None = Field(description="When a notice of the revision in `news` was first delivered.")
    delivered_by: list[str] = Field(description="The channels by which that notice has been delivered.")
    news: News
    may_still_shed: bool = Field(description=MAY_STILL_SHED)
    phones: list[ContactPhone] = Field(description="The contacts that have a phone number, primary ones first.")
    last_answer: Answer | None = Field(description="The latest answer, which may be to an earlier revision.")
    cancellation_received: bool
    escalated_to: str | None = Field(description="The last step that silence on this revision has caused.")
    start: Milestone | None = Field(description="Null unless the program has the start and the stop acknowledged.")
    stop: Milestone | None

    def make_etag(self) -> str:
        """Deliveries and the clock do not count, since they change nothing that an answer rests on."""
        return etag_of(self.participant, self.revision, self.last_answer)


class HeldAnswer(BaseModel):
    """An answer that is stored, and that counts from `at` once the tracker has heard of its event."""

    event_id: str
    participant: str
    answer: Reply
    at: datetime
    warnings: list[Finding]


class StateTotal(BaseModel):
    participants: int = 0
    committed_kw: float = 0


class Totals(StateTotal):
    event_id: str
    revision: int
    states: dict[State, StateTotal]
    may_still_shed: StateTotal
    warnings: list[Finding] = Field([], description="Such as `behind`, while the figures may be out of date.")


class MayStillShed(StateTotal):
    """The participants of one event that may still shed."""

    event_id: str
    program: str
    kind: str
    change: str = Field(description="What the event's latest revision did.")
    until: datetime = Field(description="When the hours that the event no longer has are over.")
