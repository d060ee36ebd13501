"""Everything that decides a site's readings, and the fold of each of its channels' days."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from peakcall_ingest.counting.contributions import Contribution, DayPiece
from peakcall_ingest.counting.fold import Decision, FoldedDay, Question, fold_day
from peakcall_ingest.counting.meters import MeterFacts, Standing

ChannelDay = tuple[str, int]


class RecordTerm(NamedTuple):
    """Whose meter an enrollment's program takes as the record. Days count from 1970-01-01, and both are included."""

    first_day: int
    last_day: int
    own_meter_is_record: bool


def own_meter_is_record(terms: Sequence[RecordTerm], day: int) -> bool:
    """A day outside every enrollment goes by the next one, whose baselines it serves, or else by the last.

    Where a site's programs disagree, the utility's meter is the record.
    """
    if not terms:
        return False
    nearest = min(
        (max(term.first_day, day) for term in terms if term.last_day >= day),
        default=max(term.last_day for term in terms),
    )
    return all(term.own_meter_is_record for term in terms if term.first_day <= nearest <= term.last_day)


@dataclass(slots=True)
class SiteRules:
    """How a site's contributions are weighed."""

    meters: dict[str, MeterFacts] = field(default_factory=dict)
    standings: dict[str, Standing] = field(default_factory=dict)
    decisions: dict[Question, Decision] = field(default_factory=dict)
    terms: list[RecordTerm] = field(default_factory=list)

    def pieces(self, contributions: Iterable[Contribution]) -> dict[ChannelDay, list[DayPiece]]:
        """Sort the readings into their channels' days, without those of meters that are out of service or wait."""
        days: dict[ChannelDay, list[DayPiece]] = defaultdict(list)
        for contribution in contributions:
            meter, channel = self.meters[contribution.meter.name], self.standings[contribution.meter.name].channel
            in_service: Contribution | None = contribution
            if meter.in_service_from is not None or meter.in_service_until is not None:
                in_service = contribution.between(meter.in_service_from, meter.in_service_until)
            if channel is not None and in_service:
                for day, piece in in_service.by_day():
                    days[channel, day].append(piece)
        return days

    def fold(self, day: int, pieces: Sequence[DayPiece]) -> FoldedDay:
        if len(pieces) == 1 and not pieces[0].arrival.from_participant and pieces[0].quality is None:
            return FoldedDay(pieces[0].kwh)
        return fold_day(pieces, self.decisions, own_meter_is_record=own_meter_is_record(self.terms, day))
