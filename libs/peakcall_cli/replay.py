"""Replays a case through a running sandbox, as its control room and its aggregators would."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, fields
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from peakcall_cli.client import ApiError, Client, segment, wait_until
from peakcall_cli.terminal import ProgressBars, RefusedError
from peakcall_core.findings import InputError
from peakcall_rules.basics.documents import read_bytes
from peakcall_rules.cases.case import Case
from peakcall_rules.events import PastEvent
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.statements.models import Statement

# The clock runs on while a request travels, so each step is taken a little before it is due.
_MARGIN = timedelta(minutes=5)


def replay_case(api: Client, case: Case) -> dict[str, Any]:
    facts = case.facts
    # The files are read first, so that a bad file is found before the sandbox is changed.
    doubts = list(case.doubts(case.read_meters()[0]))
    try:
        now = api.now()
    except ApiError as error:
        if error.status == 404:
            raise InputError(f"{api.url} is not a sandbox. Start one with `peakcall up --sandbox`.") from None
        raise
    if api.get(f"/programs/{segment(facts.program.id)}")["version"] != facts.program.version:
        raise InputError(
            f"the sandbox has another file for {facts.program.id}. Start it with this one in PEAKCALL_PROGRAMS_DIR."
        )
    steps = sorted(_steps(facts), key=lambda step: step[0])
    if steps and now > steps[0][0]:
        first = (steps[0][0] - timedelta(days=1)).isoformat()
        raise InputError(
            f"the sandbox's clock is past this case's first notice, due {steps[0][0].isoformat()}. "
            f"Start a new sandbox, with --clock {first}."
        )
    _enroll(api, facts)
    with ProgressBars() as progress:
        count = progress.counter("Calling events")
        for done, (due, action, event) in enumerate(steps):
            count(done, len(steps))
            api.advance_to(due - _MARGIN)
            _take_step(api, facts, action, event)
            _await_delivery(api, event)
        if facts.events:
            api.advance_to(max(event.end for event in facts.events))
        warnings = list(_upload(api, case, progress.counter("Uploading files")))
        if case.accept_impossible_readings:
            _accept_impossible_readings(api, facts)
        _adjust(api, facts)
        settled = api.statements(program=facts.program.id)
    statements = [
        {field.name: statement[field.name] for field in fields(Statement)}
        for enrollment in facts.enrollments
        for statement in settled
        if statement["enrollment"] == enrollment.id
    ]
    return {"statements": statements, "warnings": [*warnings, *doubts]}


def _enroll(api: Client, facts: Facts) -> None:
    """Each enrollment gets a participant of the same id."""
    contacts = [
        {"name": f"{role.capitalize()} contact", "role": role, "email": f"{role}@example.com"}
        for role in ("primary", "alternate")
    ]
    for enrollment in facts.enrollments:
        api.post("/participants", {"id": enrollment.id, "name": enrollment.id, "contacts": contacts})
        for site in enrollment.metered_sites():
            api.post("/sites", {"id": site, "participant": enrollment.id, "name": site})
        terms = enrollment.model_dump(mode="json", exclude_defaults=True)
        if any(event.kind == "real_time" for event in facts.events):
            # The case says that the enrollment was dispatched in real time, so it must be eligible for that.
            api.post(f"/participants/{segment(enrollment.id)}/tokens")
            terms.setdefault("participating_since", "1990-01-01")
        api.post(
            "/enrollments", {**terms, "participant": enrollment.id, "program": facts.program.id, "period": facts.period}
        )
    for day in facts.excluded_days:
        api.post("/excluded-days", {**day.model_dump(mode="json"), "program": facts.program.id})


def _steps(facts: Facts) -> Iterator[tuple[datetime, str, PastEvent]]:
    """Yields each call and confirmation, with the last moment at which it may be made."""
    for event in facts.events:
        rules = facts.program.at(event.start).kinds.get(event.kind)
        zone = facts.program.zone
        deadline = rules.deadline(event.start, zone) if rules else None
        yield deadline or event.start, "call", event
        if rules and (confirm_by := rules.confirm_by(event.start, zone)):
            yield confirm_by, "confirm", event


def _take_step(api: Client, facts: Facts, action: str, event: PastEvent) -> None:
    try:
        if action == "call":
            request = event.model_dump(mode="json", exclude_none=True, exclude={"accepted_by", "late_notices"})
            api.post("/events", {**request, "program": facts.program.id})
            for participant in filter(event.applies_to, event.accepted_by):
                answer = {"participant": participant, "answer": "accepted"}
                api.post(f"/events/{segment(event.id)}/acknowledgements", answer)
        else:
            api.post(f"/events/{segment(event.id)}/confirm")
    except ApiError as error:
        if error.code == "event_refused":
            raise RefusedError(f"event {event.id} was refused: {error.problem['detail']}") from None
        raise


def _await_delivery(api: Client, event: PastEvent) -> None:
    """If the clock passed a deadline first, statements could say that a slow notice was late, or never arrived."""
    path = f"/events/{segment(event.id)}/proofs"
    wait_until("the notices", lambda: all(proof["verdict"] != "pending" for proof in api.items(path)), 600)


def _accept_impossible_readings(api: Client, facts: Facts) -> None:
    sites = {site for enrollment in facts.enrollments for site in enrollment.metered_sites()}
    for review in list(api.items("/reading-reviews", cause="impossible_reading", status="waiting")):
        if review["site"] in sites:
            api.post(f"/reading-reviews/{segment(review['id'])}/accept", {"reason": "The case accepts it."})


def _adjust(api: Client, facts: Facts) -> None:
    for adjustment in facts.adjustments:
        period = next(period for period in facts.program.statement_periods(facts.period) if period.holds(adjustment.on))
        api.statements(enrollment=adjustment.enrollment, sites=False)
        path = f"/statements/{segment(adjustment.enrollment)}.{period.start}/adjustments"
        api.post(path, {"amount": adjustment.amount, "reason": adjustment.reason})


def _upload(api: Client, case: Case, count: Callable[[int, int], None]) -> Iterator[dict[str, str]]:
    for done, file in enumerate(case.files):
        count(done, len(case.files))
        route = "/weather" if file.weather else "/meter-data"
        upload = api.upload(file.path.name, read_bytes(file.path), route, **asdict(file.options), id=f"x{uuid4().hex}")
        if upload["status"] == "rejected":
            raise InputError("\n".join(f"{file.path}: {error['message']}" for error in upload["errors"]))
        for warning in upload["warnings"]:
            # `settle` knows neither the registry, nor earlier uploads, nor the time.
            if warning["code"] not in ("unknown_meter", "several_meters", "scale_changed", "future_readings"):
                yield {**warning, "message": f"{file.path.name}: {warning['message']}"}
