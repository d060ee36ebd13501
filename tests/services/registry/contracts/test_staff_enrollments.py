"""In a program with contracts, an enrollment that staff made binds its participant as an award's does."""

import pytest

from peakcall_contracts.v1.registry_pb2 import EnrollmentRecorded
from tests.support.inputs.load import csv
from tests.support.scenes.applying import TARGETED
from tests.support.scenes.world import TERM, refusal

pytestmark = pytest.mark.services()


def enroll(spring, name, program=TERM, years=1, **terms):
    """Returns the ids, and the participant's client."""
    period = {"start": spring.day("05-01"), "end": spring.day("09-30", years - 1)}
    spring.period = period
    enrolled = spring.enroll(name, program, **terms)
    return enrolled, spring.as_participant(enrolled.participant)


def kw_by_season(api, contract):
    return [each["committed_kw"] for each in api.get(f"/contracts/{contract}")["seasons"]]


@pytest.mark.services("notification", "ingest", "settlement")
def test_a_participant_that_tries_to_leave_on_july_12_still_owes_its_season(spring):
    acme, own = enroll(spring, "acme")
    path = f"/enrollments/{acme.enrollment}"
    spring.go_to("07-11")
    for body in ({}, {"on": spring.day("09-30")}, {"on": spring.day("05-01")}):
        refused = refusal(own.post, f"{path}/withdraw", body)
        assert (refused.code, f"POST /contracts/{acme.enrollment}/exits" in str(refused)) == ("under_contract", True)
    assert refusal(own.post, f"/contracts/{acme.enrollment}/exits").code == "nothing_left"
    assert refusal(own.send, "PATCH", f"{path}/sites/{acme.site}", json={"pledged_kw": 1}).code == "enrollment_closed"
    assert own.post(f"{path}/departures", {"sites": [acme.site]})["committed_kw"] == 100

    spring.api.advance_to(spring.at("9:00", day=-1))
    event = spring.call(enrollments=[acme.enrollment])
    assert spring.api.post(f"/events/{event}/confirm")["committed_kw"] == 100
    spring.api.advance_to(spring.at("18:00"))
    spring.api.upload("load.csv", csv(spring.readings(acme.site, 100)))
    # A factor of 0 is adjusted to −0.80, on 100 kW at $100.
    assert spring.statement(acme.enrollment)["total"] == "-8000.00"


@pytest.mark.services("notification", "settlement")
def test_before_the_season_a_whole_transfer_leaves_no_statement_and_sites_that_leave_score_zero(spring):
    (giver, own), (emptied, _) = enroll(spring, "giver"), enroll(spring, "emptied")
    taker = spring.aggregator("taker", TERM)
    assert spring.statement(giver.enrollment)["total"] == "10000.00"
    transfer = own.post(f"/contracts/{giver.enrollment}/transfers", {"recipient": spring.id("taker")})
    taker.post(f"/transfers/{transfer['id']}/accept")
    assert [each for each in own.statements() if each["status"] != "void"] == []
    assert [each["total"] for each in taker.statements()] == ["10000.00"]

    assert spring.api.post(f"/enrollments/{emptied.enrollment}/departures", {"sites": [emptied.site]})["sites"] == []
    spring.api.advance_to(spring.at("9:00", day=-1))
    spring.api.post(f"/events/{spring.call()}/confirm")
    spring.api.advance_to(spring.at("18:00"))
    assert spring.statement(emptied.enrollment)["total"] == "-8000.00"


def test_an_exit_takes_kw_off_the_later_seasons_of_one_enrollment(spring):
    acme, own = enroll(spring, "acme", years=3, call_window={"start": "13:00", "end": "17:00"})
    path = f"/contracts/{acme.enrollment}/exits"
    spring.go_to("07-12")
    # 40 kW × $100 × 10% × 2 years.
    assert own.post(path, {"kw": 40, "dry_run": True})["amount"] == "800.00"
    assert len(list(own.items("/enrollments"))) == 1
    spring.api.post(f"/fees/{own.post(path, {'kw': 40})['id']}/paid")
    assert kw_by_season(own, acme.enrollment) == [100, 60, 60]
    rest = own.post(path, {"first_year": spring.year + 2})
    spring.api.post(f"/fees/{rest['id']}/paid")
    assert (rest["amount"], kw_by_season(own, acme.enrollment)) == ("600.00", [100, 60, 0])

    first, second, third = own.items("/enrollments", sort="starts_on")
    assert (first["id"], first["period"]["end"]) == (acme.enrollment, spring.day("09-30"))
    assert (second["sites"], second["call_window"]) == (first["sites"], first["call_window"])
    assert (
        refusal(spring.api.post, f"/enrollments/{third['id']}/reinstate", {"reason": "No."}).code == "cannot_reinstate"
    )
    assert refusal(spring.aggregator("rival").post, path).status == 404
    spring.api.post(f"/enrollments/{acme.enrollment}/withdraw")


def test_a_participant_may_stop_a_rollover_but_not_partway_through_a_season(spring):
    acme, own = enroll(spring, "acme", rolls_over=True)
    path = f"/enrollments/{acme.enrollment}/withdraw"
    assert refusal(own.post, path, {"on": spring.day("07-12", 1)}).code == "under_contract"
    assert own.post(path, {"on": spring.day("10-01")})["withdrawn_on"] == spring.day("10-01")


def test_a_participant_that_takes_its_last_site_out_of_connectedsolutions_has_withdrawn(spring):
    acme, own = enroll(spring, "acme", TARGETED)
    leaving = {"sites": [acme.site], "on": spring.day("07-12")}
    assert own.post(f"/enrollments/{acme.enrollment}/departures", leaving)["withdrawn_on"] == spring.day("07-12")


@pytest.mark.one_process
def test_a_whole_transfer_keeps_the_terms_and_withdraws_the_giver_from_its_first_day(spring):
    windows = [{"id": "w", "start": "13:00", "end": "20:00"}]
    terms = {"service_windows": windows, "min_run_minutes": 60, "call_window": {"start": "13:00", "end": "17:00"}}
    acme, own = enroll(spring, "acme", years=2, payees=[{"name": "Acme's bank"}], **terms)
    taker, before = spring.aggregator("taker", TERM), own.get(f"/enrollments/{acme.enrollment}")
    transfer = own.post(f"/contracts/{acme.enrollment}/transfers", {"recipient": spring.id("taker")})
    contract = taker.post(f"/transfers/{transfer['id']}/accept")["new_contract"]
    assert (kw_by_season(own, acme.enrollment), kw_by_season(taker, contract)) == ([0, 0], [100, 100])
    for season in taker.items("/enrollments"):
        assert [season[name] for name in (*terms, "sites")] == [before[name] for name in (*terms, "sites")]
        assert season["payees"] == []
    for season in own.items("/enrollments"):
        published = spring.stack.bus.sent(EnrollmentRecorded, season["id"])[-1]
        assert published.withdrawn_on == published.period.start


def test_staff_withdraw_an_enrollment_before_it_begins_and_can_take_that_back(spring):
    (acme, own), (late, _) = enroll(spring, "acme"), enroll(spring, "late", enrolled_on=spring.day("06-15"))
    assert spring.api.post(f"/enrollments/{late.enrollment}/withdraw")["withdrawn_on"] == spring.day("06-15")
    path, grounds = f"/enrollments/{acme.enrollment}", {"reason": "The wrong enrollment was withdrawn."}
    assert spring.api.post(f"{path}/withdraw")["withdrawn_on"] == spring.day("03-02")
    assert refusal(own.post, f"{path}/reinstate", grounds).status == 403

    terms = {"program": TERM, "period": spring.period, "committed_kw": 5, "rate": 100, "sites": [{"id": acme.site}]}
    other = spring.api.post("/enrollments", {"participant": acme.participant, **terms})["id"]
    assert other in str(refusal(spring.api.post, f"{path}/reinstate", grounds))
    spring.api.post(f"/enrollments/{other}/withdraw")
    restored = spring.api.post(f"{path}/reinstate", grounds)
    assert (restored["withdrawn_on"], spring.api.post(f"{path}/reinstate", grounds)) == (None, restored)


def test_a_refund_is_not_put_on_the_statement_of_an_enrollment_that_never_began(spring):
    acme, own = enroll(spring, "acme", TARGETED)
    refund = own.post("/metering-refunds", {"site": acme.site, "meter": "M-1", "cost": 100})
    own.post(f"/enrollments/{acme.enrollment}/withdraw")
    assert refusal(spring.api.post, f"/metering-refunds/{refund['id']}/approve").code == "no_statement"
    assert [each["status"] for each in own.items("/metering-refunds")] == ["submitted"]
