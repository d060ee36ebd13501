"""Find the program, event or VEN that an OpenADR 3 id names."""

import sqlalchemy as sa

from peakcall_core.findings import quoted
from peakcall_rules.programs.program import Program
from peakcall_runtime.db.transaction import Transaction
from peakcall_runtime.problems import invalid_field, not_found
from peakcall_vtn.events.tables import EventRow
from peakcall_vtn.events.ven_events import VenEvent, load_ven_events
from peakcall_vtn.formats import object_id
from peakcall_vtn.oadr3.clients import OpenAdr3Client
from peakcall_vtn.vens.records import Ven, find_ven
from peakcall_vtn.vens.tables import VenRow


def find_program(tx: Transaction, program_id: str) -> Program | None:
    return next((program for program in tx.programs if object_id(program.id) == program_id), None)


def require_program(tx: Transaction, program_id: str) -> Program:
    """An unknown id is refused as a fault in the body's `programID`."""
    if (program := find_program(tx, program_id)) is None:
        raise invalid_field("programID", f"there is no program {quoted(program_id)}.")
    return program


async def require_event(tx: Transaction, event_id: str) -> EventRow:
    """Only business logic may see every event. A VEN's request needs `find_ven_event`."""
    if (row := await tx.first(sa.select(EventRow).where(EventRow.object_id == event_id))) is None:
        raise not_found("event", event_id)
    return row


async def find_ven_event(tx: Transaction, ven: Ven, event_id: str) -> VenEvent | None:
    by_ven = await load_ven_events(tx, [ven], EventRow.object_id == event_id, EventRow.served_from <= tx.now)
    return next(iter(by_ven[ven.id]), None)


async def require_ven(tx: Transaction, client: OpenAdr3Client, ven_id: str) -> Ven:
    if (ven := await find_ven(tx, VenRow.object_id == ven_id, client.own(VenRow.id))) is None:
        raise not_found("VEN", ven_id)
    return ven
