"""What a call would do, without making it."""

from datetime import datetime

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_notification.events.calls import judge
from peakcall_notification.events.models import NewEvent
from peakcall_notification.tables import participants
from peakcall_rules.notice.check import Span
from peakcall_runtime.db.filters import among
from peakcall_runtime.web.auth import Operator
from peakcall_runtime.web.dependencies import CurrentRuntime
from peakcall_runtime.web.http import api_router

router = api_router("Events")

_MOST_NAMED = 100


class Reached(BaseModel):
    participant: str
    name: str
    committed_kw: float


class EventCheck(BaseModel):
    allowed: bool
    violations: list[Finding]
    warnings: list[Finding]
    deadline: datetime | None
    confirm_by: datetime | None
    earliest: Span | None
    participants: int
    committed_kw: float
    largest: list[Reached] = Field(description=f"The {_MOST_NAMED} with the most kW.")


@router.post("/event-checks")
async def check_event(body: NewEvent, runtime: CurrentRuntime, _: Operator) -> EventCheck:
    """Judge a call as `POST /events` would, and say whom it would reach. Nothing is stored or sent."""
    async with runtime.transaction() as tx:
        verdict, audience = await judge(tx, runtime.programs[body.program], body)
        called = sorted(audience.recipients(), key=lambda each: (-each["committed_kw"], each["participant"]))
        largest = [each["participant"] for each in called[:_MOST_NAMED]]
        names = {
            row.id: row.name
            for row in await tx.legacy.all(participants.select().where(among(participants.c.id, largest)))
        }
    return EventCheck(
        **vars(verdict),
        participants=len(called),
        committed_kw=round(sum(each["committed_kw"] for each in called), 6),
        largest=[Reached(**each, name=names.get(own, own)) for own, each in zip(largest, called, strict=False)],
    )
