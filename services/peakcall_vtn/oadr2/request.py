"""One request of a VEN that has proved who it is."""

from dataclasses import dataclass
from datetime import datetime

from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.ven_events import VenEvent
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.writing import write_reply
from peakcall_vtn.vens.records import Ven


@dataclass
class VenRequest:
    tx: Transaction
    ven: Ven
    message: Node
    ven_events: list[VenEvent]
    """The VEN's events that are still served."""
    empty_until: datetime | None = None
    """An empty poll sets this. The same poll stays empty until then, unless something changes."""

    def ok(self, **values: object) -> str:
        """Write the reply that grants the request. `values` go to its template."""
        return write_reply(self.tx.settings, self.message, None, **{"ven_id": self.ven.id, **values})
