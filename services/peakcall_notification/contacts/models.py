"""The requests and replies of the routes about who is reachable."""

from typing import Literal

from pydantic import BaseModel, Field

from peakcall_core.findings import Finding
from peakcall_notification.contacts.states import ChannelState, ParticipantState
from peakcall_rules.basics.fields import Instant, Strict


class ContactChannel(BaseModel):
    channel: str
    address: str
    is_fallback: bool = Field(description="Whether it is used only after a failure or silence.")
    state: ChannelState = Field(description="`stopped`: the number replied STOP, or the webhook answered 410.")
    last_success_at: Instant | None = None
    last_failure_at: Instant | None = None
    last_failure: str | None = None
    stopped_at: Instant | None = None


class ReachableContact(BaseModel):
    name: str
    role: str
    email: str
    phone: str | None
    channels: list[ContactChannel]


class VenCounts(BaseModel):
    total: int = 0
    silent: int = 0


class ParticipantReachability(BaseModel):
    participant: str
    name: str
    state: ParticipantState = Field(description="`impaired`: some channel or VEN fails, but another may work.")
    contacts: list[ReachableContact]
    vens: VenCounts = Field(description="`GET /vens` lists them, with when each was last heard.")


class StoppedAddress(Strict):
    channel: Literal["sms", "webhook"]
    address: str = Field(max_length=2000, description="As `GET /reachability` gives it.")


class ResumedAddress(BaseModel):
    was_stopped: bool
    warnings: list[Finding]
