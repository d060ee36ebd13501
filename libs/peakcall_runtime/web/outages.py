"""The refusal of a request that a part of the system kept from its answer. It says what became of the change."""

from typing import Literal

from peakcall_runtime.db.attendance import Attendance
from peakcall_runtime.db.failures import contention_in
from peakcall_runtime.problems import Problem

Outcome = Literal["not_stored", "unknown"]
DATABASE = "database"
NOT_STORED = "Nothing was changed, and it is safe to try again."
_OUTCOMES: dict[Outcome | None, str] = {
    None: "Try again shortly.",
    "not_stored": NOT_STORED,
    "unknown": "The change may have been stored, or may still take effect: check before you make it again.",
}
_ADVICE = "If this is about an event and cannot wait, use the phone."


def outage(cause: str, part: str, outcome: Outcome | None = None, code: str = "unavailable") -> Problem:
    """`part` is the database or a service. A read has no `outcome`."""
    more = {"outcome": outcome} if outcome else {}
    return Problem(503, code, f"{cause} {_OUTCOMES[outcome]} {_ADVICE}", part=part, **more)


def database_outage(error: BaseException, attendance: Attendance) -> Problem:
    outcome: Outcome | None = None
    if attendance.is_change:
        outcome = "unknown" if attendance.may_have_stored else "not_stored"
    if cause := contention_in(error):
        return outage(f"The database is held up by contention ({cause}).", DATABASE, outcome, "contention")
    return outage("The database does not answer.", DATABASE, outcome)
