"""The fold, against the rule worked out one slot at a time."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from peakcall_ingest.counting.contributions import Arrival, DayPiece, Quality, contributions_of
from peakcall_ingest.counting.fold import Decision, Question, fold_day
from peakcall_ingest.counting.sites import RecordTerm, own_meter_is_record
from peakcall_meterdata.series.days import Meter, blocks_of, days_of
from peakcall_meterdata.series.marks import Mark

METER, THEN = Meter("plant"), datetime(2027, 7, 1, tzinfo=UTC)
LATER = THEN + timedelta(1)


def piece(upload, kwh, *, from_participant=False, before_ranking=False, quality=None):
    arrival = Arrival(upload, THEN, from_participant, before_ranking)
    return DayPiece(METER, arrival, np.array(kwh, float), None if quality is None else np.array(quality, np.uint8))


def expected(pieces, accepted, slot):
    standing = []
    for each in sorted(pieces, key=lambda each: each.arrival.upload):
        if not np.isnan(each.kwh[slot]):
            standing = [] if each.quality is not None else [*standing, each]
    record = [each for each in standing if not each.arrival.from_participant]
    replacing = [each for each in standing if each.arrival.upload in accepted and each.arrival.from_participant]
    counted = (replacing or record) if record else standing
    return counted[-1].kwh[slot] if counted else np.nan


@pytest.mark.parametrize("seed", range(5))
def test_any_order_and_repeats_give_the_fold_by_rank_and_then_by_arrival(seed):
    rng = random.Random(seed)
    for _ in range(40):
        pieces = []
        for upload in range(1, rng.randint(2, 7)):
            kwh, kind = [rng.choice([np.nan, 1, 2, 3]) for _ in range(24)], rng.choice("uuppv")
            quality = np.where(np.isnan(kwh), 0, Quality.VOID) if kind == "v" else None
            pieces.append(piece(upload, kwh, from_participant=kind == "p", quality=quality))
        verdicts = {each.arrival.upload: rng.random() < 0.5 for each in pieces if rng.random() < 0.5}
        decisions = {Question("participant_readings", METER, n): Decision(yes, LATER) for n, yes in verdicts.items()}
        accepted = {upload for upload, yes in verdicts.items() if yes}
        folded = fold_day(rng.sample(pieces * 2, 2 * len(pieces)), decisions)
        np.testing.assert_array_equal(folded.kwh, [expected(pieces, accepted, slot) for slot in range(24)])
        assert folded.doubts == fold_day(pieces, decisions).doubts


def test_finer_readings_that_add_up_to_the_record_need_no_review_and_change_nothing():
    folded = fold_day([piece(1, [4] * 24), piece(2, [1, 3] * 24, from_participant=True)], {})
    assert (folded.kwh.tolist(), folded.marks, folded.doubts) == ([4] * 24, 0, [])


def test_a_fill_is_marked_unless_the_participants_meter_is_the_record():
    pieces = [piece(1, [1] * 24, from_participant=True), piece(2, [np.nan] + [2] * 23)]
    ranked, own = fold_day(pieces, {}), fold_day(pieces, {}, own_meter_is_record=True)
    assert (ranked.kwh.tolist(), ranked.marks, len(ranked.doubts)) == ([1] + [2] * 23, Mark.PARTICIPANT_FILLS, 1)
    assert (own.kwh.tolist(), own.marks, own.doubts) == ([1] * 24, 0, [])


def test_a_site_in_two_programs_has_the_utilitys_meter_as_its_record_while_one_of_them_does():
    terms = [RecordTerm(100, 400, True), RecordTerm(200, 300, False)]
    assert [own_meter_is_record(terms, day) for day in (50, 199, 200, 301, 500)] == [True, True, False, True, True]


def test_a_span_is_cut_only_at_the_start_of_a_month_and_at_a_missing_day():
    start = int(datetime(2027, 6, 29, 4, tzinfo=UTC).timestamp())
    kwh = [1.0] * (20 + 48) + [np.nan] * 24 + [2.0] * 3
    [block] = blocks_of(days_of(METER, start, 3600, kwh))
    spans = [((each.start - start) // 3600, len(each.kwh)) for each in contributions_of(block, Arrival(1, THEN))]
    assert spans == [(0, 44), (44, 24), (92, 3)]
