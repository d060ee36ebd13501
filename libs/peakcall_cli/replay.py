"""Play a case through a running sandbox, as its control room and its aggregators would."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from typing import Any

from peakcall_cli.client import ApiError, Client, segment
from peakcall_cli.terminal import RefusedError
from peakcall_meterdata.findings import InputError
from peakcall_rules.case import Case
from peakcall_rules.documents import read_bytes
from peakcall_rules.enrollment import Event
from peakcall_rules.settle import Facts
from peakcall_rules.statement import Statement

# The clock runs on while a request travels, so each step is taken a little before it is due.
_MARGIN = timedelta(minutes=5)


def replay_case(api: Client, case: Case) -> dict[str, Any]:
    facts = case.facts
    try:
        now = api.now()
    except ApiError as error:
        if error.status == 404:
            raise InputError(f"{api.url} is not a sandbox. Start one with `peakcall up --sandbox`.") from None
        raise
    steps = sorted(_steps(facts), key=lambda step: step[0])
    if steps and now > steps[0][0]:
        first = (steps[0][0] - timedelta(days=1)).isoformat()
        raise InputError(
            f"the sandbox's clock is past this case's first notice, due {steps[0][0].isoformat()}. "
            f"Start a new sandbox, with --clock {first}."
        )
    _enroll(api, facts)
    for due, action, event in steps:
        api.advance_to(due - _MARGIN)
        _take(api, facts, action, event)
    if facts.events:
        api.advance_to(max(event.end for event in facts.events))
    warnings = list(_upload(api, case))

    found = api.statements(program=facts.program.id)
    statements = [
        {field.name: statement[field.name] for field in fields(Statement)}
        for enrollment in facts.enrollments
        for statement in found
        if statement["enrollment"] == enrollment.id
    ]
    return {"statements": statements, "warnings": warnings}


def _enroll(api: Client, facts: Facts) -> None:
    """Each enrollment gets a participant of the same id."""
    contacts = [
        {"name": f"{role.capitalize()} contact", "role": role, "email": f"{role}@example.com"}
        for role in ("primary", "alternate")
    ]
    for each in facts.enrollments:
        api.post("/participants", {"id": each.id, "name": each.id, "contacts": contacts})
        for site in each.sites:
            api.post("/sites", {"id": site.id, "participant": each.id, "name": site.id})
        terms = each.model_dump(mode="json", exclude_defaults=True)
        api.post("/enrollments", {**terms, "participant": each.id, "program": facts.program.id, "period": facts.period})
    for day in facts.excluded_days:
        api.post("/excluded-days", {**day.model_dump(mode="json"), "program": facts.program.id})


def _steps(facts: Facts) -> Iterator[tuple[datetime, str, Event]]:
    """Each step with the last moment that it may be taken."""
    for event in facts.events:
        rules = facts.program.at(event.start).kinds.get(event.kind)
        yield rules.deadline(event.start) if rules else event.start, "call", event
        if rules and (confirm_by := rules.confirm_by(event.start)):
            yield confirm_by, "confirm", event


def _take(api: Client, facts: Facts, action: str, event: Event) -> None:
    try:
        if action == "call":
            api.post("/events", {**event.model_dump(mode="json", exclude_none=True), "program": facts.program.id})
        else:
            api.post(f"/events/{segment(event.id)}/confirm")
    except ApiError as error:
        if error.code == "event_refused":
            raise RefusedError(f"event {event.id} was refused: {error.problem['detail']}") from None
        raise


def _upload(api: Client, case: Case) -> Iterator[dict[str, str]]:
    for file in case.meter_files:
        upload = api.upload(file.path.name, read_bytes(file.path), **asdict(file.options))
        if upload["status"] == "rejected":
            raise InputError("\n".join(f"{file.path}: {error['message']}" for error in upload["errors"]))
        for warning in upload["warnings"]:
            # A case's file may hold sites that the case does not enroll.
            if warning["code"] != "unknown_site":
                yield {**warning, "message": f"{file.path.name}: {warning['message']}"}
