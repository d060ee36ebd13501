"""The refusal of a request that a part of the system kept from its answer. It says what became of the change."""

from typing import Literal

from peakcall_runtime.db.attendance import Attendance
from peakcall_runtime.db.failures import contention_in, is_database_disk_full, is_own_disk_full, is_read_only
from peakcall_runtime.disks.room import disk_title
from peakcall_runtime.disks.watch import DiskWatch, NoRoomError
from peakcall_runtime.problems import Problem

Outcome = Literal["not_stored", "unknown"]
DATABASE = "database"
DISK_FULL = "disk_full"
_UNTIL_ROOM = "This lasts until an admin frees some room."
NOT_STORED = "Nothing was changed, and it is safe to try again."
_OUTCOMES: dict[Outcome | None, str] = {
    None: "Try again shortly.",
    "not_stored": NOT_STORED,
    "unknown": "The change may have been stored, or may still take effect: check before you make it again.",
}
_ADVICE = "If this is about an event and cannot wait, use the phone."


def outage(cause: str, part: str, outcome: Outcome | None = None, code: str = "unavailable", **more: str) -> Problem:
    """`part` is the database, a service, or the disk of temporary files. A read has no `outcome`."""
    if outcome:
        more["outcome"] = outcome
    return Problem(503, code, f"{cause} {_OUTCOMES[outcome]} {_ADVICE}", part=part, **more)


def full_database_disk(outcome: Outcome | None) -> Problem:
    return outage(f"{disk_title('database')} is full. {_UNTIL_ROOM}", DATABASE, outcome, DISK_FULL)


def storage_outage(error: BaseException, attendance: Attendance, disks: DiskWatch | None) -> Problem:
    """The refusal for an error of which `is_outage` holds."""
    outcome: Outcome | None = None
    if attendance.is_change:
        outcome = "unknown" if attendance.may_have_stored else "not_stored"
    if isinstance(error, NoRoomError):
        cause = f"{disk_title(error.disk.name)} has too little room for this, and keeps the rest for events."
        return Problem(
            503, "disk_reserved", f"{cause} {_UNTIL_ROOM} {_OUTCOMES[outcome]}", part=error.disk.name, outcome=outcome
        )
    if is_own_disk_full(error):
        return outage(f"{disk_title('temporary_files')} is full. {_UNTIL_ROOM}", "temporary_files", outcome, DISK_FULL)
    if contention := contention_in(error):
        return outage(f"The database is held up by contention ({contention}).", DATABASE, outcome, "contention")
    # A server that cannot write its log stops, and says nothing more to anyone.
    if is_database_disk_full(error) or (disks and disks.is_database_full()):
        return full_database_disk(outcome)
    if is_read_only(error):
        cause = "The database is read-only. A host may make it so when its disk is nearly full."
        return outage(cause, DATABASE, outcome, "read_only")
    return outage("The database does not answer.", DATABASE, outcome)
