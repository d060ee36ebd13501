"""Measure an enrollment's events. A measurement is kept, and is made again only when one of its inputs has changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from sqlalchemy.ext.asyncio import AsyncEngine

from peakcall_rules.events import PastEvent, Prices
from peakcall_rules.payments.relief import Relief
from peakcall_rules.settlement.facts import Facts
from peakcall_rules.settlement.measure_relief import days_needed, measure_relief
from peakcall_rules.settlement.settle import in_order
from peakcall_settlement.inputs.readings import StoredReadings, pack_ids
from peakcall_settlement.recompute.packed_relief import pack_relief, unpack_relief
from peakcall_settlement.tables.staleness import MeasurementRow, StaleMarkRow

_RELEASE = version("peakcall")
_BEARS_ON_PAYMENT_ONLY = {"late_notices", *Prices.model_fields}


@dataclass(frozen=True)
class Measured:
    reliefs: list[Relief]
    """The reliefs are in the order of their events."""
    rows: dict[str, MeasurementRow]
    """Every event has its row here, by its id."""
    new_rows: list[MeasurementRow]


class Measurer:
    """Make it on the event loop, and call `measure` from another thread."""

    def __init__(
        self, engine: AsyncEngine, facts: Facts, terms_version: int, kept: Sequence[MeasurementRow], mark: StaleMarkRow
    ) -> None:
        self._facts, self._events = facts, in_order(facts.events)
        self._digests = _facts_digests(facts, terms_version, self._events)
        self._still_true = {
            row.event_id: row
            for row in kept
            if row.facts_digest == self._digests.get(row.event_id) and not _have_readings_changed(row, mark)
        }
        self._days = {
            event.id: days_needed(facts, [event]) for event in self._events if event.id not in self._still_true
        }
        self._readings = StoredReadings(engine, set().union(*self._days.values()))

    def measure(self) -> Measured:
        [enrollment] = self._facts.enrollments
        changed = [event for event in self._events if event.id in self._days]
        fresh = {
            relief.event.id: relief for relief in measure_relief(self._facts, self._readings, changed)[enrollment.id]
        }
        new_rows = [self._row(enrollment.id, event.id, fresh.get(event.id)) for event in changed]
        reliefs = []
        for event in self._events:
            if event.id in fresh:
                reliefs.append(fresh[event.id])
            elif (kept := self._still_true.get(event.id)) and kept.relief:
                reliefs.append(unpack_relief(kept.relief, self._facts, event))
        return Measured(reliefs, self._still_true | {row.event_id: row for row in new_rows}, new_rows)

    def _row(self, enrollment: str, event_id: str, relief: Relief | None) -> MeasurementRow:
        """An event that called none of the enrollment's sites has no relief."""
        days = self._days[event_id]
        return MeasurementRow(
            enrollment=enrollment,
            event_id=event_id,
            facts_digest=self._digests[event_id],
            first_day=min(days),
            last_day=max(days),
            relief=pack_relief(relief) if relief else b"",
            reading_ids=pack_ids(self._readings.ids_read(days)),
            stand_ins={str(kind): sites for kind, sites in self._readings.stand_ins(days).items()},
        )


def _have_readings_changed(row: MeasurementRow, mark: StaleMarkRow) -> bool:
    if mark.readings_from is None or mark.readings_through is None:
        return False
    return mark.readings_from <= row.last_day and row.first_day <= mark.readings_through


def _facts_digests(facts: Facts, terms_version: int, events: Sequence[PastEvent]) -> dict[str, str]:
    """A measurement depends on the release, program and enrollment, and on events and excluded days up to its day."""
    day_of = facts.program.day_of
    dated = [(day_of(event.start), event.model_dump_json(exclude=_BEARS_ON_PAYMENT_ONLY)) for event in events]
    dated += [(excluded.date, excluded.model_dump_json()) for excluded in facts.excluded_days]
    digest = hashlib.sha256(f"{_RELEASE} {facts.program.version} {terms_version}".encode())
    digest_through = {}
    for day, fact in sorted(dated):
        digest.update(fact.encode())
        digest_through[day] = digest.hexdigest()
    return {event.id: digest_through[day_of(event.start)] for event in events}
