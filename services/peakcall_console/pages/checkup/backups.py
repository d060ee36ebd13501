"""The backups that have been recorded."""

from starlette.responses import Response

from peakcall_console.web import tables
from peakcall_console.web.actions import Action
from peakcall_console.web.forms import Field
from peakcall_console.web.routing import page_router
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import SignedIn
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Backup

router = page_router()

_RECORD = Action(
    "record-backup",
    "Record a backup",
    routes.RECORD_BACKUP,
    "The backup is recorded.",
    [
        Field("taken_at", "Taken", "moment", "Empty: just now.", optional=True),
        Field("location", hint="Where it is kept.", optional=True),
    ],
    explanation="This takes no backup. It says that you have taken one.",
    style="primary",
    creates=True,
)
_FORGET = Action(
    "forget-backup",
    "Forget the backup",
    routes.FORGET_BACKUP,
    "The backup no longer counts.",
    explanation="Do this for a backup that failed or is lost. No file is deleted.",
    style="danger",
)


@router.get("/backups")
async def list_backups(visit: SignedIn) -> Response:
    columns: Columns[Backup] = [
        tables.moment("Taken", lambda backup: backup.taken_at, visit.zone, "taken_at"),
        Column("Location", lambda backup: backup.location, "location"),
        Column("Recorded by", lambda backup: backup.recorded_by, "recorded_by"),
        tables.buttons(lambda backup: [_FORGET.button(visit, "Forget", _id=backup.id)]),
    ]
    empty = "None is recorded. End your backup script with: peakcall record-backup"
    backups = await listing(visit, "Recorded backups", routes.LIST_BACKUPS, columns, empty, sort="-taken_at")
    return visit.page("Backups", backups, trail=[("Checkup", "/checkup")], buttons=[_RECORD.button(visit)])
