"""One request of a VEN that has proved who it is."""

from dataclasses import dataclass
from datetime import datetime

from peakcall_runtime.db.transaction import Transaction
from peakcall_vtn.events.ven_events import Offer
from peakcall_vtn.oadr2.reading import Node
from peakcall_vtn.oadr2.writing import reply
from peakcall_vtn.vens.records import Ven


@dataclass
class Turn:
    tx: Transaction
    ven: Ven
    request: Node
    offers: list[Offer]
    quiet_until: datetime | None = None
    """Set by an empty poll: the same poll stays empty until then, unless something changes."""

    def ok(self, **values: object) -> str:
        return reply(self.tx.settings, self.request, None, **{"ven_id": self.ven.id, **values})
