"""The requests and replies about answers."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Id, Strict
from peakcall_runtime.web.revisions import Reviewable, etag_of

Choice = Literal["accepted", "declined"]
Reply = Literal["accepted", "declined", "started", "stopped"]
State = Literal["pending", "accepted", "declined", "overdue"]


class NewAnswer(Strict):
    answer: Reply = Field(description="`started` and `stopped` are for programs that have those acknowledged.")
    participant: Id | None = Field(None, description="An operator who took the answer by phone says whose it is.")
    revision: int | None = Field(None, description="The revision that was read. Absent: the current one.")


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
    state: State
    revision: int = Field(description="The revision that `state` is about. A change of times asks for a new answer.")
    committed_kw: float
    answer_by: datetime
    delivered_at: datetime | None = Field(description="When this revision first reached the participant.")
    delivered_by: list[str] = Field(description="The channels by which this revision has reached the participant.")
    last_answer: Answer | None = Field(description="The latest answer, which may be to an earlier revision.")
    cancellation_received: bool
    escalated_to: str | None = Field(description="The last step that silence on this revision has caused.")
    start: Milestone | None = Field(description="Null unless the program has the start and the stop acknowledged.")
    stop: Milestone | None

    def make_etag(self) -> str:
        """Deliveries and the clock do not count, since they change nothing that an answer rests on."""
        return etag_of(self.participant, self.revision, self.last_answer)


class StateTotal(BaseModel):
    participants: int = 0
    committed_kw: float = 0


class Totals(StateTotal):
    event_id: str
    revision: int
    states: dict[State, StateTotal]
