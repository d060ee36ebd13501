"""The parts of the acknowledgement service: its routes, handlers and jobs."""

from pathlib import Path

from peakcall_acknowledgement import stream, tables
from peakcall_acknowledgement.activity import forget_old_activity
from peakcall_acknowledgement.answers import api as answers_api
from peakcall_acknowledgement.answers import page
from peakcall_acknowledgement.answers.holding import forget_old_held_answers
from peakcall_acknowledgement.copies import COPIES
from peakcall_acknowledgement.escalation.due_steps import take_due_steps
from peakcall_acknowledgement.handlers import HANDLERS
from peakcall_acknowledgement.proofs import api as proofs_api
from peakcall_acknowledgement.published import PUBLISHED
from peakcall_contracts.topics import DELIVERIES, EVENTS, VENS
from peakcall_runtime.service import Job, Service


def service() -> Service:
    return Service(
        name="acknowledgement",
        metadata=tables.metadata,
        migrations=Path(__file__).parent / "migrations",
        routers=[answers_api.router, proofs_api.router, stream.router, page.router],
        handlers=HANDLERS,
        copies=COPIES,
        publishes=PUBLISHED,
        relies_on=[EVENTS, DELIVERIES, VENS],
        jobs=[
            Job(take_due_steps, every_seconds=0.25),
            Job(forget_old_activity, every_seconds=3600),
            Job(forget_old_held_answers, every_seconds=3600),
        ],
    )
