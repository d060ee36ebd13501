"""The kinds of record that each service owns, and publishing them again.

Every service has the same routes under its own name, so the registry's stand for them all.
"""

import asyncio
from dataclasses import replace
from typing import NamedTuple

from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import Action
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import PublishedKind

router = page_router()

_PUBLISH_AGAIN = Action(
    "publish-again",
    "Publish again",
    replace(routes.PUBLISH_AGAIN_IN_REGISTRY, path="/published-records/{service}/{id}/publish-again"),
    "The records are being published again.",
    explanation="Every record of this kind goes onto its topic again, as it is now. Nobody is sent a notice.",
    allowed_as=routes.PUBLISH_AGAIN_IN_REGISTRY,
)
_STOP = Action(
    "stop-publishing-again",
    "Stop",
    replace(routes.STOP_PUBLISHING_AGAIN_IN_REGISTRY, path="/published-records/{service}/{id}/stop"),
    "No more of these records will be published again.",
    allowed_as=routes.STOP_PUBLISHING_AGAIN_IN_REGISTRY,
)


class _Owned(NamedTuple):
    service: str
    kind: PublishedKind

    @property
    def is_running(self) -> bool:
        return self.kind.republishing is not None and self.kind.republishing.status == "running"


def _progress(owned: _Owned) -> object:
    if (run := owned.kind.republishing) is None:
        return ""
    return display.two_lines(display.badge(run.status), f"{run.done:,} of {run.total:,}")


def _start(visit: Visit, owned: _Owned) -> object:
    if (run := owned.kind.republishing) is None:
        return ""
    return display.two_lines(display.moment(run.started_at, visit.zone), f"By {run.started_by or 'an upgrade'}")


def _columns(visit: Visit) -> Columns[_Owned]:
    return [
        Column("Records", lambda owned: display.title(owned.kind.id.replace("-", "_"))),
        Column("Owner", lambda owned: owned.service),
        Column("Message", lambda owned: display.two_lines(owned.kind.type, owned.kind.topic)),
        Column("Published again", lambda owned: _start(visit, owned)),
        Column("Progress", _progress),
        tables.buttons(
            lambda owned: [
                (_STOP if owned.is_running else _PUBLISH_AGAIN).button(visit, _service=owned.service, _id=owned.kind.id)
            ]
        ),
    ]


async def _owned_by(visit: Visit, service: str) -> list[_Owned]:
    route = replace(routes.LIST_PUBLISHED_IN_REGISTRY, path=f"/published-records/{service}")
    page = await visit.if_available(service, visit.api.get(route))
    return [_Owned(service, kind) for kind in page.items] if page else []


@router.get("/published-records")
async def list_published(visit: SignedIn) -> Response:
    by_service = await asyncio.gather(*(_owned_by(visit, service) for service in visit.console.directory.urls))
    owned = [each for kinds in by_service for each in kinds]
    return visit.page(
        "Published records",
        tables.table("Kinds of record", owned, _columns(visit)),
        lead="Publish a kind of record again to mend a service's copy of it, or to fill a new outside reader.",
        is_live=any(each.is_running for each in owned),
    )
