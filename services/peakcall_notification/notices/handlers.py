"""Act on the tracker's word that some participants are still silent."""

from peakcall_contracts.v1.acknowledgements_pb2 import FollowUpDue
from peakcall_notification.notices.queue import alert_operators, queue_next_routes, queue_routes
from peakcall_notification.tables import events, notices, routes
from peakcall_runtime.db.filters import among
from peakcall_runtime.db.transaction import Transaction

_ALERTS = {
    "operator": ("No answer", "These participants have neither accepted nor declined. Phone them."),
    "start_overdue": ("Start not acknowledged", "These participants have not acknowledged the start."),
    "stop_overdue": ("Stop not acknowledged", "These participants have not acknowledged the stop."),
}


async def follow_up(tx: Transaction, message: FollowUpDue) -> None:
    await tx.lock(notices.name)
    event = await tx.legacy.get(events, message.event_id)
    if event is None or event.revision != message.revision:
        return
    theirs = among(routes.c.participant, message.participants)
    match message.step:
        case "another_channel":
            await queue_next_routes(tx, event, "reminder", theirs, routes.c.role == "primary")
        case "alternate":
            await queue_next_routes(tx, event, "reminder", theirs, routes.c.role == "alternate", ~routes.c.at_once)
            await queue_routes(tx, event, "reminder", theirs, routes.c.role == "alternate", routes.c.at_once)
        case "start" | "stop":
            await queue_routes(tx, event, message.step, theirs, routes.c.at_once)
        case step:
            await alert_operators(tx, event, message.participants, *_ALERTS[step])
