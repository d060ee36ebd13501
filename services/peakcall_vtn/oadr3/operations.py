"""Business logic's request about an event is an operation, which the notification service finishes."""

from datetime import timedelta
from urllib.parse import quote

from starlette.responses import Response

from peakcall_contracts.v1.events_pb2 import EventRequestAnswered
from peakcall_contracts.v1.requests_pb2 import EventRequested
from peakcall_runtime.db.clock import real_time
from peakcall_runtime.db.stored_findings import to_findings
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.messaging.operations import OperationKind, refusal_in, warnings_in
from peakcall_runtime.problems import Problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.creates import new_id
from peakcall_runtime.web.operations import operation_url, wait_for_operation
from peakcall_runtime.web.outages import outage

_REQUEST_LIFETIME = timedelta(seconds=7)
REQUEST_EVENT = OperationKind("request_event", waits_for="notification", wait_seconds=9)
"""The wait is longer than a request's lifetime, so that no request is begun after its caller was refused."""

_MOST_WARNINGS = 8
_MOST_WARNING_CHARACTERS = 300
"""A proxy may refuse a reply whose headers pass 4 KiB. The operation has every warning in full."""


async def submit_request(runtime: Runtime, response: Response, request: EventRequested, by: str) -> None:
    """Publish the request, and wait for the answer. A refusal is raised as it came.

    OpenADR's event has no place for a warning or for a pending state. Warnings therefore go in headers, and a request
    that is unanswered in time is refused, with the address of its operation.
    """
    request.MergeFrom(EventRequested(request_id=new_id(), by=by, expires_at=real_time() + _REQUEST_LIFETIME))
    event_id = request.event_id
    async with runtime.transaction() as tx:
        tx.publish(request, key=event_id)
        operation_id = await REQUEST_EVENT.start(
            tx, event_id, awaits=[request.request_id], result=f"/events/{quote(event_id)}", by=by
        )
    operation = await wait_for_operation(runtime, REQUEST_EVENT, operation_id)
    url = operation_url(runtime, operation_id)
    if operation.status == "pending":
        cause = f"There is no answer from the notification service. {url} will show what became of the request."
        raise outage(cause, "notification", "unknown", operation=url)
    if operation.refusal:
        raise Problem(**{name: value for name, value in operation.refusal.items() if name != "title"})
    response.headers["Peakcall-Operation"] = url
    for warning in to_findings(operation.warnings)[:_MOST_WARNINGS]:
        response.headers.append("Peakcall-Warning", f"{warning.code} {_header_text(warning.message)}")


def _header_text(message: str) -> str:
    """A header holds printable ASCII, and a client may join repeated headers with commas, so the text is quoted."""
    plain = "".join(each if " " <= each <= "~" and each not in '"\\' else "?" for each in message.replace("–", "-"))
    return f'"{plain[:_MOST_WARNING_CHARACTERS]}"'


async def finish_request(tx: Transaction, message: EventRequestAnswered) -> None:
    await REQUEST_EVENT.record_answer(
        tx, message.request_id, refusal=refusal_in(message), warnings=warnings_in(message)
    )
