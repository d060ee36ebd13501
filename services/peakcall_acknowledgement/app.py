from pathlib import Path

from peakcall_acknowledgement import stream, tables
from peakcall_acknowledgement.activity import forget_old_activity
from peakcall_acknowledgement.answers import api, page
from peakcall_acknowledgement.escalation.due_steps import take_due_steps
from peakcall_acknowledgement.handlers import HANDLERS
from peakcall_runtime.service import Job, Service


def service() -> Service:
    return Service(
        name="acknowledgement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[api.router, stream.router, page.router],
        handlers=HANDLERS,
        jobs=[Job(take_due_steps, every_seconds=0.25), Job(forget_old_activity, every_seconds=3600)],
    )
