"""What every OpenADR 3 route shares: its base, its caller, its refusals and its paging."""

import re
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar

import sqlalchemy as sa
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from peakcall_core.findings import InputError, quoted
from peakcall_runtime.config.tls import CLIENT_FINGERPRINT
from peakcall_runtime.db.filters import among
from peakcall_runtime.messaging.audit import audit_request
from peakcall_runtime.messaging.shared_catch_up import SharedCatchUp
from peakcall_runtime.problems import Problem, as_problem
from peakcall_runtime.service import Runtime
from peakcall_runtime.web.auth import bearer_token
from peakcall_vtn.oadr3.bodies import Label
from peakcall_vtn.oadr3.clients import V30, V31, OpenAdr3Client, identify_client
from peakcall_vtn.vens.records import lock_vens
from peakcall_vtn.vens.tables import VenRow

T = TypeVar("T")
BASE = "/openadr3/{version}"
_BEARER_TOKEN_FIELD = re.compile(rb'("bearerToken"\s*:\s*)"(?:[^"\\]|\\.)*"?')


def version_of(request: Request) -> str:
    version: str = request.scope["path"].split("/")[2]
    if version not in (V30, V31):
        raise Problem(404, "not_found", f"There is no OpenADR {quoted(version)} here. Use {V30} or {V31}.")
    return version


@cache
def _shared_catch_up(runtime: Runtime) -> SharedCatchUp:
    return SharedCatchUp(runtime.bus)


async def authenticate_client(request: Request, token: str) -> OpenAdr3Client:
    runtime: Runtime = request.app.state.runtime
    catch_up = _shared_catch_up(runtime)

    async def identify() -> OpenAdr3Client:
        async with runtime.background() as tx:
            return await identify_client(tx, token, version_of(request), request.scope["state"].get(CLIENT_FINGERPRINT))

    await catch_up.wait()
    was_behind = catch_up.is_behind
    try:
        client = await identify()
    except Problem:
        if not (was_behind and await catch_up.wait_for_backlog()):
            raise
        client = await identify()
    if client.ven:
        runtime.rate_limit.count(client.id)
    return client


class _GuardedRoute(APIRoute):
    """This route checks the caller before the body is read, and keeps what a VEN wrote for the operator to see."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            version_of(request)
            if not (token := bearer_token(request.headers.get("authorization", ""))):
                raise Problem(401, "unauthenticated", "Send the token from auth/token, as Authorization: Bearer TOKEN.")
            request.state.client = client = await authenticate_client(request, token)
            if client.ven is None:
                audit_request(request, client.name, client.role, client.id)
            request.state.is_worth_keeping, deviation = request.method != "GET", None
            body = await request.body()
            try:
                response = await handle(request)
            except (Problem, RequestValidationError, InputError) as error:
                if (problem := as_problem(error)).status_code == 422:
                    # The specifications have no 422.
                    deviation = problem.detail
                    problem = Problem(400, problem.body.code, deviation, violations=problem.body.violations)
                response = problem.response()
            if client.ven and (request.state.is_worth_keeping or deviation):
                await _keep_message(request, client, body, bytes(response.body), deviation)
            return response

        return guarded


async def _keep_message(
    request: Request, client: OpenAdr3Client, body: bytes, reply: bytes, deviation: str | None
) -> None:
    name = f"{request.method} {request.scope['raw_path'].decode('latin-1')}"
    async with request.app.state.runtime.background() as tx:
        for ven in await lock_vens(tx, VenRow.id == client.id):
            ven.keep_message(tx, name, *(_BEARER_TOKEN_FIELD.sub(rb'\1"hidden"', text) for text in (body, reply)))
            if deviation:
                ven.record_deviation(tx, f"{name}: {deviation}")


def guarded_router(version: str = "{version}") -> APIRouter:
    return APIRouter(prefix=BASE.format(version=version), route_class=_GuardedRoute, include_in_schema=False)


async def _client(request: Request) -> OpenAdr3Client:
    client: OpenAdr3Client = request.state.client
    return client


CurrentClient = Annotated[OpenAdr3Client, Depends(_client)]


@dataclass
class _SkipAndLimit:
    skip: Annotated[int, Query(ge=0, lt=1 << 31)] = 0
    limit: Annotated[int, Query(ge=0, le=50)] = 50

    def of(self, items: Sequence[T]) -> Sequence[T]:
        return items[self.skip : self.skip + self.limit]


SkipAndLimit = Annotated[_SkipAndLimit, Depends()]


async def _targets(request: Request) -> set[str]:
    """The other version's filter is ignored, since real clients send it by habit."""
    return set(request.query_params.getlist("targetValues" if version_of(request) == V30 else "targets")) - {""}


Targets = Annotated[set[str], Depends(_targets)]
"""The set is empty if the list is not filtered."""

ProgramFilter = Annotated[Label | None, Query(alias="programID")]


def has_name_among(name: sa.SQLColumnExpression[Any], targets: set[str]) -> sa.ColumnElement[bool]:
    """The condition of a list's `Targets`. PostgreSQL takes no NUL in a text, so a target with one matches nothing."""
    if not targets:
        return sa.true()
    return among(name, [target for target in targets if "\0" not in target])
