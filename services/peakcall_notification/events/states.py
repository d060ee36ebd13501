"""The states of an event, and the changes that each state allows.

A call makes an `advisory` where the program has a confirmation, and otherwise a `scheduled` event. The clock then
makes a scheduled event `active` at its start and `completed` at its end, with no revision: see `EventRow.status_at`.
Every other transition is a revision, and is in `TRANSITIONS`.
"""

from datetime import datetime
from typing import Literal

from peakcall_notification.tables.events import EventRow, Status, StoredStatus
from peakcall_rules.basics.phrases import say_moment
from peakcall_runtime.problems import Problem

Change = Literal["confirmed", "moved", "extended", "widened", "ended", "cancelled", "lapsed"]
"""A change has the name that its revision carries."""

ALREADY_DONE = None
"""The change is accepted as a repeat, and makes no revision."""

TRANSITIONS: dict[Status, dict[Change, Status | None]] = {
    "advisory": {
        "confirmed": "scheduled",
        "moved": "advisory",
        "extended": "advisory",
        "widened": "advisory",
        "cancelled": "cancelled",
        "lapsed": "lapsed",
    },
    "scheduled": {
        "confirmed": ALREADY_DONE,
        "moved": "scheduled",
        "extended": "scheduled",
        "widened": "scheduled",
        "ended": "scheduled",
        "cancelled": "cancelled",
    },
    "active": {
        "confirmed": ALREADY_DONE,
        "extended": "active",
        "ended": "active",
        "cancelled": "cancelled",
    },
    "completed": {"confirmed": ALREADY_DONE},
    "cancelled": {"cancelled": ALREADY_DONE},
    "lapsed": {},
}
"""For each state, the changes that it allows and the state after each. A change that is not listed is refused."""


def status_when_called(confirm_by: datetime | None) -> StoredStatus:
    return "advisory" if confirm_by else "scheduled"


def status_after(event: EventRow, change: Change, now: datetime) -> StoredStatus | None:
    """The status to store after `change`, or None if the change is already done. Raises a 409 if it is refused."""
    # An overdue advisory reads as lapsed at once, and the lapse is the change that stores this.
    status = event.status if change == "lapsed" else event.status_at(now)
    if change not in TRANSITIONS[status]:
        raise _refusal(event, status, change)
    after = TRANSITIONS[status][change]
    if after == "active" or after == "completed":
        return "scheduled"
    return after


def unchanged(event: EventRow, change: Change, now: datetime) -> EventRow:
    """Accept a request for what the event already has as a repeat, unless the event no longer stands."""
    if (status := event.status_at(now)) in ("cancelled", "lapsed"):
        raise _refusal(event, status, change)
    return event


def _refusal(event: EventRow, status: Status, change: Change) -> Problem:
    if status == "lapsed":
        cause = f"lapsed, since it was not confirmed by {say_moment(event.lapses_after, event.zone)}"
    elif status == "advisory":
        cause = "is an advisory"
    else:
        cause = f"is {status}"
    verb = "ended early" if change == "ended" else change
    return Problem(409, f"event_{status}", f"Event {event.id} {cause}, and cannot be {verb}.")
