"""What must hold of any statement, in every program that pays."""

import random
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic_core import to_jsonable_python

from peakcall_rules.basics.calendars import month_of
from peakcall_rules.cases.case import open_case
from peakcall_rules.cases.export import export_case
from peakcall_rules.programs.catalog import Catalog
from peakcall_rules.settlement import measure_relief
from peakcall_rules.settlement.settle import settle
from tests.support.inputs.load import local, rows, shedding
from tests.support.inputs.settling import event, facts, missed, statement

PAYING = [program for program in Catalog() if program.on(date.max).payment]
each_program = pytest.mark.parametrize("program", PAYING, ids=lambda program: program.id)
seeded = given(seed=st.integers(0, 1 << 32))
few = settings(max_examples=3)


def scene(program, seed, minutes=15, shuffle=False):
    """Three sites and three events, on load that is drawn for each five minutes, with a gap or two."""
    dice, month = random.Random(seed), 2 if "winter" in program.id else 7
    first, last = date(2027, month, 1), date(2027, month, 26)
    prices = {"award_kw": 90, "day_ahead_price": 60, "real_time_price": 75} if program.id == "pge-ssp2" else {}
    events = [event(date(2027, month, day), "15:00", "18:00", program.zone, **prices) for day in (20, 22, 26)]
    names = [name for name, each in program.on(first).baselines.items() if each.method == "day-matching"]
    sites = [
        {"id": name, "pledged_kw": 40} | ({"baseline": dice.choice(names)} if names else {"sampled": name != "c"})
        for name in "abc"
    ]
    lines = []
    for name in "abc":
        fine = [dice.uniform(50, 300) for _ in range(26 * 288)]
        gaps = {dice.randrange(26 * 24) for _ in range(4)}

        def kw(start, fine=fine, gaps=gaps):
            slot = (start.day - 1) * 288 + start.hour * 12 + start.minute // 5
            return None if slot // 12 in gaps else sum(fine[slot : slot + minutes // 5]) / (minutes // 5)

        lines += rows(name, first, last, kw, minutes, program.zone)
    if shuffle:
        for items in (lines, sites, events):
            dice.shuffle(items)
    payees = [{"name": "A", "percent": "33.3333"}, {"name": "B", "percent": "66.6667"}]
    return facts(program, events, lines, sites=sites, period=month_of(first), payees=payees)


def plain(statements):
    [only] = to_jsonable_python(statements)
    for each in only["events"]:
        each["sites"].sort(key=lambda site: site["id"])
    return only


@each_program
@few
@seeded
def test_order_does_not_matter_and_lines_and_shares_sum_to_the_total(program, seed):
    result = plain(settle(*scene(program, seed)))
    assert plain(settle(*scene(program, seed, shuffle=True))) == result
    for key in ("lines", "payees"):
        assert sum(Decimal(each["amount"]) for each in result[key]) == Decimal(result["total"])


@each_program
@few
@seeded
def test_5_minute_and_15_minute_data_agree(program, seed):
    fine, coarse = (plain(settle(*scene(program, seed, minutes))) for minutes in (5, 15))
    assert fine["total"] == coarse["total"]
    for a, b in zip(fine["events"], coarse["events"], strict=True):
        assert a["performance_kw"] == pytest.approx(b["performance_kw"], abs=2e-6)
        assert [site["baseline_days"] for site in a["sites"]] == [site["baseline_days"] for site in b["sites"]]


@each_program
def test_an_exported_case_and_any_batch_size_give_the_same_statement(program, tmp_path, monkeypatch):
    known, blocks = scene(program, 1)
    expected = plain(settle(known, blocks))
    (tmp_path / "case.zip").write_bytes(export_case(known, [blocks]))
    with open_case(tmp_path / "case.zip", Catalog()) as case:
        assert plain(settle(case.facts, case.read_meters()[0])) == expected
    monkeypatch.setattr(measure_relief, "SITES_AT_ONCE", 2)
    assert plain(settle(known, blocks)) == expected


def test_money_missed_is_split_by_cause_and_adds_up_to_full_delivery():
    first, second = event("2027-07-13"), event("2027-07-20")
    a = rows(
        "a", "2027-06-01", "2027-07-20", shedding(500, (first.start, first.end, 50), (second.start, second.end, 20))
    )
    b = rows("b", "2027-06-01", "2027-07-19", shedding(500, (first.start, first.end, 50)))
    result = statement("rge-term-dlm", [first, second], a, b, sites=[{"id": "a"}, {"id": "b"}])
    # Factors 1.00 and −0.40. With b's 50 kW the second is 0.60, and in full it is 1.00.
    assert (str(result.total), missed(result)) == ("3240.00", {"missing_data": "5100.00", "under_delivery": "2060.00"})


def test_an_event_for_some_sites_is_judged_on_their_share_and_is_no_event_day_for_the_rest():
    feeder, everyone = event("2027-07-08", sites=["a"]), event("2027-07-13")
    readings = [
        rows(name, "2027-06-01", "2027-07-13", shedding(500, (feeder.start, feeder.end, 30 if name == "a" else 0)))
        for name in "ab"
    ]
    sites = [{"id": "a", "pledged_kw": 30}, {"id": "b", "pledged_kw": 70}]
    narrow, wide = statement("rge-auto-dlm", [feeder, everyone], *readings, sites=sites).events
    assert (narrow.committed_kw, str(narrow.figures["factor"])) == (30, "1.00")
    assert [date(2027, 7, 8) in site.baseline_days for site in wide.sites] == [False, True]


def test_storage_that_charges_in_the_call_window_on_a_program_day_is_flagged():
    charging = {
        local(day, clock) for day, clock in (("2027-07-07", "15:00"), ("2027-07-10", "15:00"), ("2027-07-08", "3:00"))
    }
    readings = rows("a", "2027-07-01", "2027-07-12", lambda t: 80 if t in charging else 0)
    [warning] = statement("rge-term-dlm", [], readings, technology="battery").warnings
    assert warning.message == "Site a charged in the call window on 2027-07-07."
