"""Overrides, runs and the audit trail, as the API takes and shows them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from peakcall_rules.basics.fields import Id, Instant, Strict


class Override(Strict):
    site: Id
    at: Instant | None = Field(None, description="Absent: now. Give it, and the request can be repeated safely.")
    offset_f: float | None = Field(
        None, ge=-100, le=100, description="The offset from the original set point. Absent: the home gave up relief."
    )
    set_point_f: float | None = Field(
        None, ge=-100, le=200, description="The set point is kept only for the audit trail."
    )


class NewOverrides(Strict):
    overrides: list[Override] = Field(min_length=1, max_length=20_000)


class Fanned(BaseModel):
    """How many homes the messages of one purpose, channel and status are for."""

    purpose: str
    channel: str
    status: str
    homes: int


class ThermostatRun(BaseModel):
    participant: str
    mode: str
    step: Literal["precool", "offset", "restore"] = Field(
        description="The last step that was sent, or `restore` if none has been."
    )
    homes: int
    messages: list[Fanned]
    overridden_homes: int
    override_share: float
    expected_override_share: float
    opted_out_homes: int = Field(description="The homes that were overridden, and not moved back.")
    opt_out_share: float
    expected_opt_out_share: float


class AuditEntry(BaseModel):
    at: datetime
    event_id: str
    what: str = Field(
        description="notice, precool, offset, reissue, restore, override; or schedule and cancellation, for a VEN."
    )
    offset_f: float | None
    set_point_f: float | None = None
    channel: str | None = None
    by: str | None = Field(None, description="Who reported an override, or where a message went.")
    status: str | None = None
    sent_at: datetime | None = None
    detail: str = ""
