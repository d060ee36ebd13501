"""What counts on one day of one meter: a fold over the day's contributions, by their rank and then by their arrival.

The utility's meter is the record. A participant's readings fill what the record lacks, and replace it only where an
analyst has accepted them. An impossible reading is a gap until an analyst accepts it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import reduce
from math import gcd, lcm
from typing import Literal, NamedTuple

import numpy as np

from peakcall_ingest.counting.contributions import DayPiece, Quality
from peakcall_meterdata.series.arrays import Bools, Floats, Ints
from peakcall_meterdata.series.days import DAY_SECONDS, Meter, overlay, split_slots
from peakcall_meterdata.series.marks import Mark

Cause = Literal["participant_readings", "new_meter", "impossible_reading"]
_SAME_KWH = 0.001
"""Two readings that differ by no more than this are one reading, rounded in two ways."""
_NOBODY = -1
_NO_READINGS = np.full(24, np.nan)


class Question(NamedTuple):
    """What a review asks: whether these readings of this upload count. A new meter's question has no upload."""

    cause: Cause
    meter: Meter
    upload: int = 0


class Decision(NamedTuple):
    accepted: bool
    at: datetime


@dataclass(frozen=True)
class Doubt:
    """Readings of one day that wait for a decision. `start` and `end` are in seconds since the day began."""

    question: Question
    start: int
    end: int
    kwh: float
    record_kwh: float | None
    """What the other source gives for the same times."""
    counts: bool


class FoldedDay(NamedTuple):
    kwh: Floats
    marks: int = 0
    doubts: Sequence[Doubt] = ()
    from_participant: Bools | None = None
    """The slots in which a participant's reading stands for the record's."""

    def counts_as(self, other: "FoldedDay") -> bool:
        return self.marks == other.marks and self.kwh.tobytes() == other.kwh.tobytes()


def fold_day(
    pieces: Iterable[DayPiece], decisions: Mapping[Question, Decision], *, own_meter_is_record: bool = False
) -> FoldedDay:
    """The order of `pieces` matters only within one upload, where the later piece stands."""
    ordered = sorted(pieces, key=lambda piece: piece.arrival.upload)
    if any(piece.arrival.from_participant or piece.quality is not None for piece in ordered):
        return _Fold(ordered, decisions, own_meter_is_record).result()
    return FoldedDay(reduce(overlay, [piece.kwh for piece in ordered]) if ordered else _NO_READINGS)


class _Fold:
    """A choice of readings is an array that has, for each slot, the place of a piece, or `_NOBODY`."""

    def __init__(self, pieces: list[DayPiece], decisions: Mapping[Question, Decision], is_own_record: bool) -> None:
        self._pieces, self._decisions, self._is_own_record = pieces, decisions, is_own_record
        self._slots = lcm(*(len(piece.kwh) for piece in pieces))
        self._doubts: list[Doubt] = []
        # The extra row is all gaps, and is the one that `_NOBODY` picks.
        self._kwh = np.full((len(pieces) + 1, self._slots), np.nan)
        self._is_impossible = np.zeros(self._kwh.shape, bool)
        for place, piece in enumerate(pieces):
            self._kwh[place] = split_slots(piece.kwh, self._slots)
            if piece.quality is not None:
                quality = np.repeat(piece.quality, self._slots // len(piece.quality))
                self._kwh[: place + 1, quality == Quality.VOID] = np.nan
                self._is_impossible[place] = quality == Quality.IMPOSSIBLE
                if self._is_rejected("impossible_reading", place):
                    self._kwh[place, self._is_impossible[place]] = np.nan

    def result(self) -> FoldedDay:
        places = range(len(self._pieces))
        of_record = [place for place in places if self._is_of_record(place)]
        others = [place for place in places if place not in of_record]
        record = self._latest(of_record)
        chosen = np.where(record == _NOBODY, self._latest(others), record)
        if self._is_own_record:
            return FoldedDay(self._kwh_of(self._without_impossible(chosen)), 0, self._doubts)
        chosen = self._with_accepted(chosen, of_record, others)
        self._doubt_those_that_differ(chosen, record, others)
        self._doubt_those_from_before_ranking(record, of_record)
        chosen = self._without_impossible(chosen)
        is_other = np.isin(chosen, others)
        marks = Mark(0)
        if (is_other & (record == _NOBODY)).any():
            marks |= Mark.PARTICIPANT_FILLS
        if (is_other & (record != _NOBODY)).any():
            marks |= Mark.PARTICIPANT_ACCEPTED
        kwh = self._kwh_of(chosen)
        return FoldedDay(kwh, int(marks), self._doubts, is_other[:: self._slots // len(kwh)])

    def _is_of_record(self, place: int) -> bool:
        arrival = self._pieces[place].arrival
        if arrival.before_ranking:
            return not self._is_rejected("participant_readings", place)
        return arrival.from_participant == self._is_own_record

    def _with_accepted(self, chosen: Ints, of_record: list[int], others: list[int]) -> Ints:
        """An acceptance holds against the record that the analyst saw, and not against a later correction of it."""
        record = self._latest(of_record)
        for place in others:
            decision = self._decision("participant_readings", place)
            if decision and decision.accepted:
                seen = self._latest(each for each in of_record if self._pieces[each].arrival.known_at <= decision.at)
                is_as_seen = (seen != _NOBODY) & ~self._differ(seen, record)
                chosen = np.where(is_as_seen & ~np.isnan(self._kwh[place]), place, chosen)
        return chosen

    def _doubt_those_that_differ(self, chosen: Ints, record: Ints, others: list[int]) -> None:
        """Only the participant's latest reading of a slot is in question."""
        offered = self._latest(others)
        differs = (record != _NOBODY) & self._differ(offered, chosen)
        for place in others:
            if not self._is_rejected("participant_readings", place):
                self._doubt("participant_readings", place, differs & (offered == place), chosen, counts=False)

    def _doubt_those_from_before_ranking(self, record: Ints, of_record: list[int]) -> None:
        participants = [place for place in of_record if self._pieces[place].arrival.from_participant]
        if not participants:
            return
        utility = self._latest(place for place in of_record if place not in participants)
        differs = self._differ(record, utility)
        for place in participants:
            if not self._decision("participant_readings", place):
                self._doubt("participant_readings", place, differs & (record == place), utility, counts=True)

    def _without_impossible(self, chosen: Ints) -> Ints:
        is_impossible = self._is_impossible[chosen, np.arange(self._slots)]
        for place in set(chosen[is_impossible].tolist()):
            if not self._decision("impossible_reading", place):
                slots, counts = is_impossible & (chosen == place), self._pieces[place].arrival.before_ranking
                self._doubt("impossible_reading", place, slots, None, counts=counts)
                if not counts:
                    chosen = np.where(slots, _NOBODY, chosen)
        return chosen

    def _latest(self, places: Iterable[int]) -> Ints:
        chosen = np.full(self._slots, _NOBODY)
        for place in places:
            chosen[~np.isnan(self._kwh[place])] = place
        return chosen

    def _values(self, chosen: Ints) -> Floats:
        return self._kwh[chosen, np.arange(self._slots)]

    def _differ(self, one: Ints, other: Ints) -> Bools:
        """Compare over the longer interval, since three 5-minute readings agree with one of 15 minutes by their sum."""
        difference = self._values(one) - self._values(other)
        is_in_both = ~np.isnan(difference)
        intervals = gcd(self._slots, *self._slot_counts(np.append(one[is_in_both], other[is_in_both])))
        by_interval = np.where(is_in_both, difference, 0).reshape(intervals, -1).sum(axis=1)
        differs: Bools = is_in_both & np.repeat(np.abs(by_interval) > _SAME_KWH, self._slots // intervals)
        return differs

    def _slot_counts(self, chosen: Ints) -> list[int]:
        return [len(self._pieces[place].kwh) for place in set(chosen.tolist()) - {_NOBODY}]

    def _kwh_of(self, chosen: Ints) -> Floats:
        """The readings in the longest slots that hold them, so that those which do not count change nothing."""
        if not (counts := self._slot_counts(chosen)):
            return _NO_READINGS
        slots = lcm(*counts)
        if (chosen.reshape(slots, -1) != chosen[:: self._slots // slots, None]).any():
            slots = self._slots
        kwh, chosen = np.full(slots, np.nan), chosen[:: self._slots // slots]
        for place in set(chosen.tolist()) - {_NOBODY}:
            np.copyto(kwh, split_slots(self._pieces[place].kwh, slots), where=chosen == place)
        return kwh

    def _question(self, cause: Cause, place: int) -> Question:
        return Question(cause, self._pieces[place].meter, self._pieces[place].arrival.upload)

    def _decision(self, cause: Cause, place: int) -> Decision | None:
        return self._decisions.get(self._question(cause, place))

    def _is_rejected(self, cause: Cause, place: int) -> bool:
        decision = self._decision(cause, place)
        return decision is not None and not decision.accepted

    def _doubt(self, cause: Cause, place: int, slots: Bools, against: Ints | None, *, counts: bool) -> None:
        if not slots.any():
            return
        first, last = np.flatnonzero(slots)[[0, -1]].tolist()
        seconds = DAY_SECONDS // self._slots
        kwh = float(self._kwh[place, slots].sum())
        record_kwh = None if against is None else float(self._values(against)[slots].sum())
        self._doubts.append(
            Doubt(self._question(cause, place), first * seconds, (last + 1) * seconds, kwh, record_kwh, counts)
        )
