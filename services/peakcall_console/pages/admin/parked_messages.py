"""The messages that a service could not apply, which wait to be replayed.

Every service has the same routes under its own name, so the registry's stand for them all.
"""

import asyncio
from dataclasses import replace

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
)
from peakcall_console.web.blocks import (
    note,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import ParkedMessage

router = page_router()

_REPLAY = Action(
    "replay",
    "Replay",
    replace(routes.REPLAY_IN_REGISTRY, path="/parked-messages/{service}/{id}/replay"),
    "The message is applied.",
    allowed_as=routes.REPLAY_IN_REGISTRY,
)
_SET_ASIDE = Action(
    "set-aside",
    "Set aside",
    replace(routes.SET_ASIDE_IN_REGISTRY, path="/parked-messages/{service}/{id}/set-aside"),
    "Nothing waits for the message now. It can still be replayed.",
    allowed_as=routes.SET_ASIDE_IN_REGISTRY,
)


async def _parked_in(visit: Visit, service: str) -> Table | None:
    columns: Columns[ParkedMessage] = [
        tables.moment("Parked", lambda message: message.parked_at, visit.zone),
        Column("Message", lambda message: display.two_lines(message.type, message.topic)),
        Column("Error", lambda message: message.error),
        Column("Set aside by", lambda message: message.set_aside_by or ""),
        tables.buttons(
            lambda message: [
                action.button(visit, _service=service, _id=message.id)
                for action in ([_REPLAY] if message.set_aside_by else [_REPLAY, _SET_ASIDE])
            ]
        ),
    ]
    route = replace(routes.LIST_PARKED_IN_REGISTRY, path=f"/parked-messages/{service}")
    return await visit.if_available(
        service, listing(visit, f"In the {service} service", route, columns, prefix=f"{service}_")
    )


@router.get("/parked-messages")
async def list_parked(visit: SignedIn) -> Response:
    lists = await asyncio.gather(*(_parked_in(visit, service) for service in visit.console.directory.urls))
    if any(lists):
        return visit.page("Parked messages", *lists)
    empty = "No message is parked. One that a service cannot apply waits here until it is replayed."
    return visit.page("Parked messages", note("plain", empty))
