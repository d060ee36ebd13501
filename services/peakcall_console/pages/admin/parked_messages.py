"""The messages that a service could not apply, which wait to be replayed.

Every service has the same routes under its own name, so the registry's stand for them all.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace

from markupsafe import Markup
from starlette.responses import Response

from peakcall_console.web import display, tables
from peakcall_console.web.actions import (
    Action,
)
from peakcall_console.web.blocks import (
    Notes,
    note,
)
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, Table, listing
from peakcall_console.web.visit import SignedIn, Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import HoldUp, ParkedMessage, Replayed
from peakcall_core.findings import Finding
from peakcall_runtime.problems import Problem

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


def _what_is_left(replayed: Replayed) -> list[Finding]:
    warnings = []
    if replayed.still_failing:
        warnings.append(
            Finding("still_failing", f"{replayed.applied:,} were applied, and {replayed.still_failing:,} failed again.")
        )
    if replayed.not_tried:
        warnings.append(Finding("not_tried", f"There was no time for {replayed.not_tried:,} more. Replay them again."))
    return warnings


_REPLAY_ALL = Action(
    "replay-all",
    "Replay all",
    replace(routes.REPLAY_MANY_IN_REGISTRY, path="/parked-messages/{service}/replay"),
    "The messages were replayed.",
    warnings=_what_is_left,
    allowed_as=routes.REPLAY_MANY_IN_REGISTRY,
)


async def hold_up_notes(visit: Visit) -> Notes | None:
    """A line for each service and topic with such messages, for the Now page."""
    if not visit.may(routes.LIST_HOLD_UPS_IN_REGISTRY):
        return None

    async def lines_of(service: str) -> list[Markup]:
        route = replace(routes.LIST_HOLD_UPS_IN_REGISTRY, path=f"/parked-messages/{service}/hold-ups")
        # A service that is away is named by the parts of the page that need it.
        with suppress(Problem, TimeoutError):
            hold_ups = await visit.console.cache.get(("hold-ups", service), 2, lambda: visit.api.items(route))
            return [_say_hold_up(visit, service, hold_up) for hold_up in hold_ups]
        return []

    by_service = await asyncio.gather(*map(lines_of, visit.console.directory.urls))
    return Notes("bad", [line for lines in by_service for line in lines])


def _say_hold_up(visit: Visit, service: str, hold_up: HoldUp) -> Markup:
    counts = {"parked message": hold_up.parked, "deferred message": hold_up.deferred}
    messages = " and ".join(display.counted(count, noun) for noun, count in counts.items() if count)
    is_admin = visit.may(routes.LIST_PARKED_IN_REGISTRY)
    remedy = display.link("See them, and replay them", "/parked-messages") if is_admin else "Tell an admin"
    text = Markup("<b>{}</b> The {} service has {}, the oldest from {}. {}.")
    return text.format(hold_up.holds_up, service, messages, display.moment(hold_up.since, visit.zone), remedy)


async def _parked_in(visit: Visit, service: str) -> Table | None:
    columns: Columns[ParkedMessage] = [
        tables.moment("Parked", lambda message: message.parked_at, visit.zone),
        Column("Message", lambda message: display.two_lines(message.type, message.topic)),
        Column("Cause", lambda message: f"Waits for {message.waits_for}" if message.waits_for else message.error),
        Column("Holds up", lambda message: "Nothing" if message.set_aside_by else message.holds_up),
        Column("Set aside by", lambda message: message.set_aside_by or ""),
        tables.buttons(
            lambda message: [
                action.button(visit, _service=service, _id=message.id)
                for action in ([_REPLAY] if message.set_aside_by else [_REPLAY, _SET_ASIDE])
            ]
        ),
    ]
    route = replace(routes.LIST_PARKED_IN_REGISTRY, path=f"/parked-messages/{service}")
    buttons = [_REPLAY_ALL.button(visit, _service=service)]
    rows = listing(visit, f"In the {service} service", route, columns, prefix=f"{service}_", buttons=buttons)
    return await visit.if_available(service, rows)


@router.get("/parked-messages")
async def list_parked(visit: SignedIn) -> Response:
    lists = await asyncio.gather(*(_parked_in(visit, service) for service in visit.console.directory.urls))
    if any(lists):
        return visit.page("Parked messages", *lists)
    empty = "No message is parked. One that a service cannot apply or send waits here until it is replayed."
    return visit.page("Parked messages", note("plain", empty))
