"""The 2.0b endpoint. A VEN's token says who it is, and its payload must agree."""

import base64

import sqlalchemy as sa
from fastapi import APIRouter, Request, Response
from sqlalchemy.dialects.postgresql import insert

from peakcall_contracts.topics import EVENTS, REGISTRY
from peakcall_runtime.app import Here
from peakcall_runtime.auth import Caller, find_caller
from peakcall_runtime.problems import not_found
from peakcall_runtime.service import Runtime
from peakcall_vtn.oadr2.codes import NOT_AUTHORIZED, RefusalError
from peakcall_vtn.oadr2.conversation import Conversation, reply
from peakcall_vtn.oadr2.reading import Node, read_request
from peakcall_vtn.tables import vens

router = APIRouter(include_in_schema=False)

_SERVICES = {"oadrpoll", "eievent", "eiopt", "eiregisterparty", "eireport"}
_XML = "application/xml"


@router.post("/OpenADR2/Simple/2.0b/{service}")
async def serve(service: str, request: Request, runtime: Here) -> Response:
    if service.lower() not in _SERVICES:
        raise not_found("OpenADR service", service)
    token = _token(request.headers.get("authorization", ""))
    if not token:
        # Under 401, because some HTTP clients send their password only once they are challenged.
        refusal = RefusalError(NOT_AUTHORIZED, "Send the VEN's token as a bearer header or a Basic password.")
        return Response(reply(runtime.settings, None, refusal), 401, {"WWW-Authenticate": 'Basic realm="VTN"'}, _XML)
    message = None
    try:
        message = read_request(await request.body())
        await runtime.bus.catch_up(REGISTRY, EVENTS, seconds=1)
        ven = await find_caller(runtime, token)
        if ven is None or ven.ven_id is None:
            raise RefusalError(NOT_AUTHORIZED, "This token is not a VEN's, or was revoked. Ask the utility for one.")
        if message.text("venID", outside="eiTarget") not in (None, ven.ven_id):
            raise RefusalError(NOT_AUTHORIZED, "The venID is not the one that this token belongs to.")
        return Response(await _converse(runtime, ven, message), media_type=_XML)
    except RefusalError as refusal:
        return Response(reply(runtime.settings, message, refusal), media_type=_XML)


async def _converse(runtime: Runtime, ven: Caller, message: Node) -> bytes:
    async with runtime.transaction() as tx:
        # The row stays locked, so one VEN's requests are handled one at a time.
        seen = insert(vens).values(id=ven.ven_id, last_contact=tx.now, deviation=message.deviation)
        deviation = sa.func.coalesce(seen.excluded.deviation, vens.c.deviation)
        await tx.execute(
            seen.on_conflict_do_update(index_elements=["id"], set_={"last_contact": tx.now, "deviation": deviation})
        )
        try:
            return await Conversation(tx, runtime.settings, ven, message).answer()
        except RefusalError as refusal:
            return reply(runtime.settings, message, refusal, ven_id=ven.ven_id)


def _token(header: str) -> str | None:
    scheme, _, value = header.partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).decode(errors="replace").rpartition(":")[2]
        except ValueError:
            return None
    return value.strip() if scheme.lower() == "bearer" else None
