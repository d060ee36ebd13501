"""Participants that may still shed, since a cancellation, lapse, early end or move has not reached them."""

from markupsafe import Markup

from peakcall_console.pages.events.actions import event_title, say_change
from peakcall_console.pages.events.answers import phone_numbers, proof_button, receipt_button, say_not_told
from peakcall_console.web import display, tables
from peakcall_console.web.blocks import Block, Notes, note
from peakcall_console.web.tables import Column, Columns, listing
from peakcall_console.web.visit import Visit
from peakcall_contracts.api import routes
from peakcall_contracts.api.replies import Acknowledgement, EventView, MayStillShed, StateTotal, Totals


def _how_many(total: StateTotal | MayStillShed) -> Markup:
    participants = display.counted(total.participants, "participant")
    return Markup("<b>{} may still shed {} kW.</b>").format(participants, display.number(total.committed_kw))


async def still_shedding_notes(visit: Visit) -> Notes | None:
    """A line for each such event, for the Now page."""
    if not visit.may(routes.LIST_MAY_STILL_SHED):
        return None

    def line(item: MayStillShed) -> Markup:
        event = display.link(event_title(visit, item.program, item.kind), "/events/{}", item.event_id)
        text = Markup("{} Not everyone has been told that the {} {} has {}. Its page has the phone numbers.")
        change = {"cancelled": "been cancelled", "lapsed": "lapsed", "moved": "moved"}.get(item.change, "changed")
        return text.format(_how_many(item), event, item.event_id, change)

    items = await visit.if_available("Answers", visit.api.items(routes.LIST_MAY_STILL_SHED))
    return Notes("bad", [line(item) for item in items or ()])


async def still_shedding_blocks(visit: Visit, event: EventView, totals: Totals | None) -> list[Block | None]:
    """The alert and the list of whom to phone, for staff on an event's page."""
    if visit.participant or totals is None or not totals.may_still_shed.participants:
        return []

    def buttons(row: Acknowledgement) -> list[Markup | None]:
        return [receipt_button(visit, event, row, is_told=True), proof_button(event, row)]

    columns: Columns[Acknowledgement] = [
        Column("Participant", lambda row: display.link(row.name, "/participants/{}", row.participant), "name"),
        Column("Phone", phone_numbers),
        tables.tenths("kW", lambda row: row.committed_kw, "committed_kw"),
        Column("Latest news", lambda row: display.two_lines(say_not_told(row.news), say_change(row.news.change))),
        tables.buttons(buttons),
    ]
    rows = listing(
        visit,
        "Who may still shed",
        routes.LIST_ACKNOWLEDGEMENTS,
        columns,
        ids=[event.id],
        filters={"may_still_shed": True},
        prefix="shed_",
        sort="-committed_kw",
    )
    alert = Markup("{} Phone those below, who are not known to have the latest news.")
    return [note("bad", alert.format(_how_many(totals.may_still_shed))), await visit.if_available("Answers", rows)]
