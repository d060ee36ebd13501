"""The checks that every service makes. Each has its own settings, clock, disk and messages."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from peakcall_rules.basics.phrases import say_length
from peakcall_runtime.check_results import CheckResult, ok, problem, skipped, warning
from peakcall_runtime.checks.certificates import check_certificate_files
from peakcall_runtime.checks.clocks import Exchange, compare_clocks
from peakcall_runtime.checks.disks import judge_disk
from peakcall_runtime.checks.public_url import judge_public_url
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.messaging.backlog import count_backlog
from peakcall_runtime.messaging.topic_setup import HOW_TO_MEND, describe_missing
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


async def check_disks(runtime: Runtime) -> list[CheckResult]:
    """The registry speaks for the database's disk, unless this service has found it full."""
    disks = runtime.disks.disks()
    return [judge_disk(disk) for disk in disks if disk.name != "database" or disk.room is None]


async def check_messages(runtime: Runtime) -> list[CheckResult]:
    async with runtime.background() as tx:
        backlog = await count_backlog(tx)
    service = f"{runtime.service.name} service"
    results = []
    if backlog.parked:
        message = f"The {service} could not apply or publish {backlog.parked:,} of its messages."
        fix = "Have an admin read each one's error, mend the cause, and replay the message or set it aside."
        results.append(problem("parked_messages", message, fix, "/parked-messages"))
    if backlog.longest_deferred >= _LONGEST_WAIT:
        message = (
            f"{backlog.deferred:,} of the {service}'s messages wait for a record that it has not heard of, "
            f"the oldest for {say_length(backlog.longest_deferred)}."
        )
        fix = "Have an admin read what each one waits for. It is applied by itself once that comes."
        results.append(warning("parked_messages", message, fix, "/parked-messages"))
    if not results:
        results.append(ok("parked_messages", "No message is parked."))
    if backlog.longest_unpublished >= _LONGEST_WAIT:
        message = (
            f"{backlog.unpublished:,} of the {service}'s messages wait for the broker, "
            f"the oldest for {say_length(backlog.longest_unpublished)}."
        )
        fix = "Read that service's log for the broker's refusal. No message is lost."
        results.append(problem("broker", message, fix))
    return results


async def check_topics(runtime: Runtime) -> list[CheckResult]:
    missing = runtime.bus.missing_topics
    return [problem("broker", describe_missing(missing), HOW_TO_MEND)] if missing else []


SHARED_CHECKS: list[Check] = [
    check_public_url,
    check_certificates,
    check_clock,
    check_disks,
    check_messages,
    check_topics,
]
