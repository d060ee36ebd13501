"""What the Now page says when notices cannot leave, or could not."""

import asyncio
from datetime import timedelta

from markupsafe import Markup

from peakcall_console.web import display
from peakcall_console.web.actions import Blocks
from peakcall_console.web.blocks import Notes
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Outage

_OUTAGES_SHOWN_FOR = timedelta(days=1)


async def delivery_notes(visit: Visit) -> Blocks:
    if not visit.may(routes.LIST_CHANNELS):
        return []
    channels, outages = await asyncio.gather(
        visit.api.items(routes.LIST_CHANNELS),
        visit.api.items(routes.LIST_OUTAGES, ended_after=(visit.now - _OUTAGES_SHOWN_FOR).isoformat()),
    )
    down = [
        Markup("<b>{} waiting.</b> {}").format(display.counted(channel.waiting, "message"), channel.warning.message)
        if channel.waiting
        else channel.warning.message
        for channel in channels
        if channel.warning
    ]
    return [Notes("bad", down), *(_outage_notes(visit, outage) for outage in outages)]


def _outage_notes(visit: Visit, outage: Outage) -> Notes:
    heading = Markup("<b>peakcall was down</b>, {}.").format(display.span(outage.start, outage.end, visit.zone))
    return Notes("warn", [heading, *outage.missed])
