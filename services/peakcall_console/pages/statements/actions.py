"""A statement's steps from provisional to final."""

from markupsafe import Markup

from peakcall_console.web import cells
from peakcall_console.web.actions import Action
from peakcall_console.web.api import Item, url
from peakcall_console.web.blocks import Notes
from peakcall_console.web.forms import FILE, REASON, Field
from peakcall_console.web.visit import Visit

_VERSION = Field("version", kind="hidden")
_OWN = {"provider": "The provider's"}
_AMOUNT = "In dollars. Negative takes money back."


async def _about(visit: Visit) -> list[object]:
    asked = visit.query
    statement = await visit.api.get("/statements/{}", asked.get("_id", ""), version=asked.get("version"), sites=False)
    whole = Markup("<b>{}</b>, {}. Version {} comes to <b>{}</b>.")
    lines = [
        whole.format(
            statement["enrollment"],
            cells.period(statement["period"]),
            statement["version"],
            cells.money(statement["total"]),
        )
    ]
    dispute: Item = next((each for each in statement["disputes"] if each["id"] == asked.get("_dispute")), {})
    for line in (each for each in statement["lines"] if each["kind"] == (dispute.get("line") or asked.get("line"))):
        lines.append(
            Markup("{}: {} = {}").format(cells.title(line["kind"]), line["arithmetic"], cells.money(line["amount"]))
        )
    if dispute:
        lines.append(Markup("{} wrote: {}").format(dispute["by"], dispute["reason"]))
    return [Notes("plain", lines)]


_ISSUE = Action(
    "issue",
    "Issue the statement",
    "POST /statements/{id}/issue",
    "The statement is issued.",
    [_VERSION],
    "This version's figures never change again, and the participant can agree to them or dispute them.",
    "primary",
    about=_about,
)
_AGREE = Action(
    "agree",
    "Agree to the statement",
    "POST /statements/{id}/agree",
    "You have agreed to the statement.",
    [_VERSION],
    "You accept this version's figures. The utility then invoices them.",
    "primary",
    about=_about,
)
_FINALIZE = Action(
    "finalize",
    "Finalize and invoice",
    "POST /statements/{id}/finalize",
    "The statement is final, and has its invoice.",
    [_VERSION],
    "It gets a numbered invoice. Any later change is a true-up.",
    "primary",
    about=_about,
)
_ADJUST = Action(
    "add-adjustment",
    "Add an adjustment",
    "POST /statements/{id}/adjustments",
    "The adjustment is in a new version.",
    [Field("amount", kind="number", hint=_AMOUNT), REASON],
    creates=True,
    about=_about,
)
DISPUTE = Action(
    "raise-dispute",
    "Dispute the line",
    "POST /statements/{id}/disputes",
    "Your dispute is recorded.",
    [Field("line", kind="hidden"), Field("reason", "What is wrong", "remark"), _VERSION],
    creates=True,
    about=_about,
)
RESOLVE = Action(
    "resolve-dispute",
    "Resolve the dispute",
    "POST /statements/{id}/disputes/{dispute}/resolve",
    "The dispute is resolved.",
    [
        Field("resolution", kind="remark", hint="The participant is shown it."),
        Field("adjustment", "Adjustment?", "number", _AMOUNT),
    ],
    then=lambda statement: url("/statements/{}", statement["id"]),
    about=_about,
)
RECONCILE = Action(
    "reconcile",
    "Reconcile",
    "POST /statements/{id}/reconciliations",
    "Their figures are compared with ours.",
    lambda visit: [
        FILE,
        Field("source", "Whose figures", choices=_OWN if visit.participant else _OWN | {"iso": "The ISO's"}),
    ],
    "Send another party's baseline, load or relief by interval. The cause of each difference is named.",
)


def workflow_buttons(visit: Visit, statement: Item) -> list[Markup | None]:
    status, is_latest = statement["status"], statement["version"] == statement["latest_version"]
    is_over = statement["period"]["end"] < visit.now.astimezone(visit.zone_of(statement["program"])).date().isoformat()
    offered = {
        "Issue": (_ISSUE, status == "provisional" and is_latest and is_over),
        "Agree": (_AGREE, status == "issued" and visit.participant),
        "Finalize": (_FINALIZE, status in ("issued", "agreed")),
    }
    own = {"_id": statement["id"], "version": statement["version"]}
    return [
        _ADJUST.button(visit, "Adjust", _id=statement["id"]) if is_latest else None,
        *(action.button(visit, label, **own) for label, (action, applies) in offered.items() if applies),
    ]
