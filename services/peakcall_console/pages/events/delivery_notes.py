"""What the Now page says when notices cannot leave, or could not."""

import asyncio
from datetime import timedelta
from typing import NamedTuple

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Blocks
from peakcall_console.web.blocks import Notes
from peakcall_console.web.tables import Column, Columns, Table, table
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes

_OUTAGES_SHOWN_FOR = timedelta(days=1)


class DeliveryNotes(NamedTuple):
    alarms: Blocks = ()
    """These go at the top of the page."""
    missed: Table | None = None


async def delivery_notes(visit: Visit) -> DeliveryNotes:
    if not visit.may(routes.LIST_CHANNELS):
        return DeliveryNotes()
    channels, outages = await asyncio.gather(
        visit.api.items(routes.LIST_CHANNELS),
        visit.api.items(routes.LIST_OUTAGES, ended_after=(visit.now - _OUTAGES_SHOWN_FOR).isoformat()),
    )
    down = [
        Markup("<b>{} is down</b>, with {} waiting. {}").format(
            display.title(channel.channel), display.counted(channel.waiting, "message"), channel.warning.message
        )
        for channel in channels
        if channel.warning
    ]
    were_down = [
        Markup("<b>peakcall was down</b>, {}. What became of {} is listed below.").format(
            display.span(outage.start, outage.end, visit.zone), display.counted(len(outage.missed), "event")
        )
        for outage in outages
    ]
    columns: Columns[str] = [Column("Event", lambda account: account)]
    missed = table("Missed while down", [account for outage in outages for account in outage.missed], columns)
    return DeliveryNotes([Notes("bad", down), Notes("warn", were_down)], missed)
