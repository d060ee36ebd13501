"""The checks that every service makes. Each has its own settings, clock, disk and messages."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import sqlalchemy as sa

from peakcall_rules.basics.phrases import say_length
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped
from peakcall_runtime.checks.certificates import check_certificate_files
from peakcall_runtime.checks.clocks import Exchange, compare_clocks
from peakcall_runtime.checks.disks import check_disk
from peakcall_runtime.checks.public_url import judge_public_url
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.tables import OutboxRow, ParkedRow
from peakcall_runtime.service import Check, Runtime

_LONGEST_WAIT = timedelta(minutes=1)


async def check_public_url(runtime: Runtime) -> list[CheckResult]:
    if runtime.settings.sandbox:
        return [skipped("public_url", "A sandbox's notices reach nobody, so its address does not matter.")]
    return judge_public_url(runtime.settings.public_url)


async def check_certificates(runtime: Runtime) -> list[CheckResult]:
    return check_certificate_files(runtime.settings, real_time())


async def check_clock(runtime: Runtime) -> list[CheckResult]:
    async with runtime.background() as tx:
        sent = real_time()
        at: datetime = await tx.one(sa.select(sa.func.clock_timestamp()))
        exchange = Exchange(sent, at, at, real_time())
    return [compare_clocks(exchange, "the database", f"the {runtime.service.name} service")]


async def check_temporary_disk(_: Runtime) -> list[CheckResult]:
    return [check_disk(Path(tempfile.gettempdir()), "temporary files")]


async def check_parked_messages(runtime: Runtime) -> list[CheckResult]:
    async with runtime.background() as tx:
        count = await tx.one(sa.select(sa.func.count()).where(ParkedRow.set_aside_by.is_(None)))
    if not count:
        return [ok("parked_messages", "No message is parked.")]
    message = f"The {runtime.service.name} service could not apply {count:,} of its messages, and lacks what they hold."
    fix = "Have an admin read each one's error, mend the cause, and replay the message or set it aside."
    return [problem("parked_messages", message, fix, "/parked-messages")]


async def check_outbox(runtime: Runtime) -> list[CheckResult]:
    age = sa.func.clock_timestamp() - sa.func.min(OutboxRow.written_at)
    async with runtime.background() as tx:
        count, wait = await tx.one_row(sa.select(sa.func.count(), age).where(OutboxRow.cluster.is_(None)))
    if not count or wait < _LONGEST_WAIT:
        return []
    message = (
        f"{count:,} of the {runtime.service.name} service's messages wait for the broker, "
        f"the oldest for {say_length(wait)}."
    )
    return [problem("broker", message, "Read that service's log for the broker's refusal. No message is lost.")]


SHARED_CHECKS: list[Check] = [
    check_public_url,
    check_certificates,
    check_clock,
    check_temporary_disk,
    check_parked_messages,
    check_outbox,
]
