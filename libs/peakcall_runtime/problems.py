"""Refusals, as application/problem+json (RFC 9457) with a `code`."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any
from uuid import uuid4

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from peakcall_core.findings import Finding, InputError, quoted, storable
from peakcall_rules.basics.documents import Location, dotted_path, explain_error
from peakcall_runtime.observability.logs import log

MEDIA_TYPE = "application/problem+json"
UNSTORABLE_TEXT = "a control character (NUL) or half of a surrogate pair, which no text may hold"
_MAX_VIOLATIONS = 50
_UNSTORABLE_STATES = ("22021", "22P05")
"""PostgreSQL's codes for a NUL in text and in JSON."""
_RETRY = {"Retry-After": "2"}


class ProblemBody(BaseModel):
    model_config = ConfigDict(extra="allow", title="Problem")

    title: str
    status: int
    code: str
    detail: str
    violations: list[Finding] | None = None


class Problem(HTTPException):
    def __init__(self, status: int, code: str, detail: str, **more: Any) -> None:
        detail = storable(detail)
        super().__init__(status, detail)
        self.body = ProblemBody(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, **more)

    def response(self) -> Response:
        headers = {401: {"WWW-Authenticate": "Bearer"}, 503: _RETRY}.get(self.status_code)
        if self.body.code == "too_many_requests":
            headers = _RETRY
        return Response(self.body.model_dump_json(exclude_unset=True), self.status_code, headers, MEDIA_TYPE)


class AuditedRefusal(Problem):
    """A refusal that goes into the audit log, although the request's transaction is rolled back."""

    def __init__(self, status: int, code: str, detail: str, *, subject: str) -> None:
        super().__init__(status, code, detail)
        self.subject = subject


def not_found(kind: str, name: str) -> Problem:
    """Another participant's record gets this refusal too, so that ids cannot be probed."""
    return Problem(404, "not_found", f"There is no {kind} {quoted(name)}.")


def refused(code: str, violations: Sequence[Finding], **more: Any) -> Problem:
    shown = list(violations[:_MAX_VIOLATIONS])
    return Problem(422, code, " ".join(each.message for each in shown), violations=shown, **more)


def at_field(location: Location, cause: str, code: str = "invalid_field") -> Finding:
    return Finding(code, storable(f"{dotted_path(location) or 'body'}: {cause}"))


def invalid_field(name: str, cause: str) -> Problem:
    """The refusal that failed validation gives, for a check that only the route can make."""
    return refused("invalid_request", [at_field([name], cause)])


def id_taken(kind: str, name: str) -> Problem:
    return Problem(409, "id_taken", f"The {kind} {quoted(name)} already exists, with other values. Use another id.")


def as_problem(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case HTTPException():
            return Problem(error.status_code, HTTPStatus(error.status_code).name.lower(), f"{error.detail}.")
        case InputError():
            return refused(error.code, [Finding(error.code, storable(str(error)))])
        case RequestValidationError():
            return refused("invalid_request", [_violation(each) for each in error.errors()[:_MAX_VIOLATIONS]])
        case ClientDisconnect():
            return Problem(400, "incomplete_request", "The connection closed before the request was complete.")
    if _is_from_unstorable_text(error):
        return refused("invalid_request", [Finding("invalid_field", f"The request holds {UNSTORABLE_TEXT}.")])
    reference = uuid4().hex[:12]
    log.error("request failed", reference=reference, exc_info=error)
    return Problem(500, "internal_error", f"The request failed. The service's log has the cause, under {reference}.")


def _is_from_unstorable_text(error: BaseException | None) -> bool:
    """Whether the database or an encoder refused text that came in a path, a query, a header or a file."""
    while error is not None:
        if getattr(error, "sqlstate", None) in _UNSTORABLE_STATES:
            return True
        if isinstance(error, UnicodeEncodeError) and error.reason == "surrogates not allowed":
            return True
        error = error.__cause__
    return False


def _violation(error: Any) -> Finding:
    if error["type"] == "json_invalid":
        return at_field([], f"it is not valid JSON: {error['ctx']['error']}, at character {error['loc'][1]}.")
    if isinstance(error["input"], bytes):
        return at_field([], "send JSON, with the header Content-Type: application/json.")
    location, cause = explain_error(error)
    return at_field(location[1:], cause)
