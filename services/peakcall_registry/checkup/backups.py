"""How much a lost database would lose: the age of the last recorded backup, and PostgreSQL's own archive of its log."""

from datetime import datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from peakcall_registry.tables.backups import BackupRow
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped, warning
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.service import Runtime

_WARNING_AGE = timedelta(hours=26)
"""A nightly backup may run two hours late."""
_PROBLEM_AGE = timedelta(days=8)
_ARCHIVE_IS_CURRENT = timedelta(hours=1)
_FIX = "Back up the database, as docs/deployment.md says, and then run `peakcall record-backup`."

_ARCHIVER = sa.table(
    "pg_stat_archiver",
    sa.column("last_archived_time", sa.DateTime(timezone=True)),
    sa.column("last_failed_time", sa.DateTime(timezone=True)),
    schema="pg_catalog",
)


class LogArchive(NamedTuple):
    """What PostgreSQL says of the archive of its write-ahead log. It knows nothing of dumps and copies."""

    is_on: bool
    archived_at: datetime | None
    failed_at: datetime | None

    @property
    def is_failing(self) -> bool:
        if not (self.is_on and self.failed_at):
            return False
        return self.archived_at is None or self.failed_at > self.archived_at


async def check_backups(runtime: Runtime) -> list[CheckResult]:
    if runtime.settings.sandbox:
        return [skipped("backup", "A sandbox needs no backup.")]
    is_on = sa.func.current_setting("archive_mode") != "off"
    async with runtime.background() as tx:
        taken_at = await tx.one(sa.select(sa.func.max(BackupRow.taken_at)))
        archive = LogArchive(*await tx.one_row(sa.select(is_on, *_ARCHIVER.columns)))
    return judge_backups(taken_at, archive, real_time())


def judge_backups(taken_at: datetime | None, archive: LogArchive, now: datetime) -> list[CheckResult]:
    if archive.is_failing:
        message = f"PostgreSQL last failed to archive its log {_ago(archive.failed_at or now, now)}."
        fix = "Read PostgreSQL's log, and mend its archive_command. Until then, the unarchived log fills its disk."
        return [problem("backup", message, fix), _judge_age(taken_at, now)]
    if not (archive.is_on and archive.archived_at and now - archive.archived_at < _ARCHIVE_IS_CURRENT):
        return [_judge_age(taken_at, now)]
    archived = f"PostgreSQL archived its log {_ago(archive.archived_at, now)}"
    if taken_at and now - taken_at < _PROBLEM_AGE:
        return [ok("backup", f"{archived}, and the last backup was taken {_ago(taken_at, now)}.")]
    message = f"{archived}, but a restore also needs a base backup, and no recent one is recorded."
    return [warning("backup", message, "Take a base backup, and then run `peakcall record-backup`.")]


def _judge_age(taken_at: datetime | None, now: datetime) -> CheckResult:
    if taken_at is None:
        return problem("backup", "No backup is recorded.", _FIX, "/backups")
    message = f"The last backup was taken {_ago(taken_at, now)}."
    if now - taken_at < _WARNING_AGE:
        return ok("backup", message)
    return (warning if now - taken_at < _PROBLEM_AGE else problem)("backup", message, _FIX, "/backups")


def _ago(moment: datetime, now: datetime) -> str:
    minutes = max(now - moment, timedelta()) // timedelta(minutes=1)
    if minutes < 2 * 60:
        return f"{minutes} min ago"
    return f"{minutes // 60} h ago" if minutes < 48 * 60 else f"{minutes // (24 * 60):,} days ago"
