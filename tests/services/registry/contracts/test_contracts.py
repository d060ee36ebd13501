from datetime import date

import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs.load import csv
from tests.support.scenes.applying import RGE_FORMS, form, reasons
from tests.support.scenes.world import AUTO, TERM, codes, refusal

GENERATOR = {
    "generator_fuel": "natural_gas",
    "generator_kw": 50,
    "nameplate_kw": 60,
    "manufacturer": "Example",
    "model_year": 2010,
    "serial_number": "G-1",
    "engine": "lean_burn",
}


pytestmark = pytest.mark.services("market")


def kw_by_season(api, contract):
    return [each["committed_kw"] for each in api.get(f"/contracts/{contract}")["seasons"]]


def sites_by_season(api, contract):
    seasons = api.get(f"/contracts/{contract}")["seasons"]
    return [[site["id"] for site in api.get(f"/enrollments/{each['enrollment']}")["sites"]] for each in seasons]


@pytest.mark.services("market", "notification", "acknowledgement", "ingest", "settlement")
def test_an_award_is_dispatched_and_paid_at_its_rate_with_the_sites_that_it_had_on_the_day(spring):
    api, own, (a, b, c) = spring.api, spring.aggregator("acme"), map(spring.id, "abc")
    first, second = spring.win(own, 100, 50, program=AUTO)
    assert codes(refusal(spring.apply, own, AUTO, "a").problem["violations"]) == ["company_not_qualified"]
    by_wire = {"program": AUTO, "paid_by": "wire", "forms": RGE_FORMS}
    assert codes(refusal(own.post, "/qualifications", by_wire).problem["violations"]) == ["paperwork_missing"] * 2
    api.post(f"/qualifications/{own.post('/qualifications', by_wire | {'paid_by': 'check'})['id']}/approve")
    for wrong in ({"aggregation": 3}, {"vintage_year": spring.year + 1}):
        assert reasons(refusal(spring.apply, own, AUTO, "a", **wrong)) == ["aggregation no_contract"]

    spring.go_to("04-01", clock="23:00")
    enrollment, corrected = spring.approve(spring.apply(own, AUTO, "a")), spring.apply(own, AUTO, "b")
    waiting = spring.apply(own, AUTO, "c", aggregation=2, pledged_kw=0, permit="applied", **GENERATOR)
    assert enrollment == first["seasons"][0]["enrollment"]
    assert "site site_already_enrolled" in reasons(refusal(spring.apply, own, TERM, "a"))

    spring.go_to("04-02")
    assert reasons(refusal(spring.apply, own, AUTO, "d")) == ["starts_on enrollment_closed"]
    assert spring.apply(api, AUTO, "d", participant=spring.id("acme"), applied_on=spring.day("04-01"))["warnings"] == []
    path = f"/applications/{corrected['id']}"
    assert reasons(refusal(own.send, "PUT", path, json=form(b, pledged_kw=5))) == ["pledged_kw enrollment_closed"]
    more = form(c, aggregation=2, pledged_kw=0, permit="applied", **GENERATOR | {"generator_kw": 60})
    refused = refusal(own.send, "PUT", f"/applications/{waiting['id']}", json=more)
    assert reasons(refused) == ["generator_kw enrollment_closed"]
    spring.approve(own.send("PUT", path, json=form(b, address="2 Example Street")))
    path, change = f"/enrollments/{enrollment}/sites/{a}", {"pledged_kw": 60}
    assert refusal(own.send, "PATCH", path, json=change).code == "enrollment_closed"
    assert api.send("PATCH", path, json=change | {"is_correction": True})["sites"][0]["pledged_kw"] == 60
    assert (spring.approve(waiting), sites_by_season(own, second["id"])) == (None, [[]] * 3)
    assert api.post(f"/applications/{waiting['id']}/permit")["status"] == "approved"
    assert sites_by_season(own, second["id"]) == [[c]] * 3

    api.advance_to(spring.at("9:00"))
    assert refusal(api.send, "PATCH", path, json=change | {"is_correction": True}).code == "enrollment_closed"
    assert spring.id("acme") in spring.states(spring.call(program=AUTO))
    api.advance_to(spring.at("18:00"))
    leaving = {"sites": [b], "on": str(spring.tuesday)}
    assert "after today" in str(refusal(own.post, f"/enrollments/{enrollment}/departures", leaving))
    own.post(f"/enrollments/{enrollment}/departures", {"sites": [b]})
    assert sites_by_season(own, first["id"]) == [[a, b], [a], [a]]
    own.upload("load.csv", csv(spring.readings(a, 60), spring.readings(b, 35), spring.readings(c, 0)))
    # 0.95 × 100 kW × $100, and 380 kWh × $0.50.
    assert spring.statement(enrollment)["total"] == "9690.00"
    assert refusal(own.post, f"/enrollments/{enrollment}/withdraw").code == "under_contract"

    # The generator gave nothing: −0.90 × 50 kW × $100.
    owing, negative = second["seasons"][0]["enrollment"], {"ground": "negative_factor", "reason": "No relief."}
    statement = spring.statement(owing)
    assert statement["total"] == "-4500.00"
    assert refusal(api.post, f"/contracts/{second['id']}/cancellations", negative).status == 422
    spring.go_to("10-01")
    assert refusal(api.post, f"/contracts/{first['id']}/cancellations", negative).status == 422
    assert api.post(f"/contracts/{second['id']}/cancellations", negative)["amount"] == "1000.00"
    assert kw_by_season(own, second["id"]) == [50, 0, 0]
    assert reasons(refusal(spring.apply, own, AUTO, "e", aggregation=2)) == ["aggregation no_contract"]
    for step in ("issue", "finalize"):
        api.post(f"/statements/{statement['id']}/{step}")
    [debt] = wait_until("the debt", lambda: [each for each in own.items("/fees") if each["kind"] == "statement_debt"])
    assert (debt["amount"], debt["due_on"]) == ("4500.00", spring.day("01-15", 1))

    spring.go_to("01-15", 1)
    assert refusal(api.post, f"/fees/{debt['id']}/offset", {"enrollment": enrollment}).code == "not_overdue"
    spring.go_to("01-16", 1)
    assert api.post(f"/fees/{debt['id']}/offset", {"enrollment": enrollment})["status"] == "paid"
    assert spring.statement(enrollment)["total"] == "5190.00"


def test_a_site_names_its_vintage_where_there_are_two_and_is_corrected_until_7_business_days_before(spring):
    own = spring.aggregator("acme", TERM)
    spring.win(own, 100)
    _, later = spring.win(own, 50, years_on=1)
    assert reasons(refusal(spring.apply, own, TERM, "a")) == ["vintage_year field_missing"]
    joined = spring.approve(spring.apply(own, TERM, "a", vintage_year=spring.year + 1))
    assert joined == later["seasons"][0]["enrollment"]

    path = f"/applications/{spring.apply(own, TERM, 'b', vintage_year=spring.year)['id']}"
    corrected = form(spring.id("b"), vintage_year=spring.year, pod_id="P-2")
    last = [n for n in range(1, 31) if date(spring.year, 4, n).weekday() < 5][-7]
    spring.go_to(f"04-{last}")
    assert own.send("PUT", path, json=corrected)["form"]["pod_id"] == "P-2"
    spring.go_to(f"04-{last + 1}")
    assert codes(refusal(own.send, "PUT", path, json=corrected).problem["violations"]) == ["corrections_closed"]


@pytest.mark.services("market", "settlement")
def test_an_exit_takes_its_kw_off_once_paid_and_an_unpaid_one_can_cost_the_contract(spring):
    api, own, rival = spring.api, spring.aggregator("acme", TERM), spring.aggregator("rival")
    first, second = (each["id"] for each in spring.win(own, 100, 50))
    spring.go_to("11-01", clock="23:00")
    assert own.http.post(f"/contracts/{first}/exits", json={"kw": 100, "dry_run": True}).status_code == 200
    assert "has 100 kW left" in str(refusal(own.post, f"/contracts/{first}/exits", {"kw": 100.5}))
    fee = own.post(f"/contracts/{first}/exits", body := {"id": spring.id("exit"), "kw": 40})
    assert own.post(f"/contracts/{first}/exits", body) == fee
    # 40 kW × $100 × 10% × 2 years.
    assert (fee["amount"], kw_by_season(own, first)) == ("800.00", [100, 100, 100])
    assert refusal(own.post, f"/fees/{fee['id']}/paid").status == 403
    for _ in range(2):
        api.post(f"/fees/{fee['id']}/paid")
    assert kw_by_season(own, first) == [100, 60, 60]
    unpaid = own.post(f"/contracts/{second}/exits")

    assert rival.get("/contracts")["items"] == rival.get("/fees")["items"] == []
    assert refusal(rival.get, f"/contracts/{first}").status == 404
    assert refusal(rival.post, f"/contracts/{first}/exits").status == 404

    spring.go_to("11-02")
    assert refusal(own.post, f"/contracts/{first}/exits", {"kw": 10}).code == "exit_closed"
    later = {"kw": 10, "first_year": spring.year + 2, "dry_run": True}
    assert own.post(f"/contracts/{first}/exits", later)["amount"] == "100.00"

    bar, default = f"/participants/{spring.id('acme')}/bar", {"ground": "unpaid_fee", "reason": "It was not paid."}
    spring.go_to(unpaid["due_on"][5:], 1)
    assert refusal(api.post, f"/contracts/{second}/cancellations", default).status == 422
    assert refusal(api.send, "PUT", bar, json={"reason": "Unpaid."}).code == "not_overdue"
    spring.go_to("01-18", 1)
    api.send("PUT", bar, json={"reason": "Unpaid."})
    assert refusal(spring.apply, own, TERM, "a").code == "participant_barred"
    assert "is barred" in str(refusal(spring.win, own, 100, years_on=4))
    api.send("DELETE", bar)
    assert spring.apply(own, TERM, "a")["first_day"] == spring.day("05-01", 1)

    assert api.post(f"/contracts/{second}/cancellations", default)["amount"] == "1000.00"
    assert kw_by_season(own, second) == [50, 0, 0]
    assert sorted(each["status"] for each in own.items("/fees")) == ["due", "paid", "replaced"]
    assert refusal(api.post, f"/fees/{unpaid['id']}/paid").code == "fee_replaced"
    # $800 was paid, and the cancellation's $1,000 stands in place of the unpaid exit's.
    assert sorted(row["kind"] for row in own.items("/ledger")) == ["fee", "fee", "fee", "payment", "reversal"]
    assert [balance["owed_by_participant"] for balance in own.items("/balances")] == ["1000.00"]


@pytest.mark.services("market", "settlement")
def test_an_exit_paid_in_the_ledger_takes_its_kw_off_once_and_a_reversed_one_takes_none(spring):
    api, own = spring.api, spring.aggregator("acme", TERM)
    [contract] = (each["id"] for each in spring.win(own, 100))
    spring.go_to("10-15")
    assert refusal(own.post, f"/contracts/{contract}/exits", {"id": "PC-000009"}).status == 422
    mistake = own.post(f"/contracts/{contract}/exits")
    [row] = api.items("/ledger", reference=mistake["id"])
    api.post(f"/ledger/{row['id']}/reverse", {"reason": "They meant 40 kW."})
    assert refusal(api.post, f"/fees/{mistake['id']}/paid").code == "fee_reversed"

    fee = own.post(f"/contracts/{contract}/exits", {"kw": 40})
    api.post("/payments", {"reference": fee["id"], "amount": "300"})
    assert kw_by_season(own, contract) == [100, 100, 100]
    rest = api.post("/payments", {"reference": fee["id"], "amount": "500"})
    assert kw_by_season(own, contract) == [100, 60, 60]
    api.post(f"/ledger/{rest['id']}/reverse", {"reason": "The check bounced."})
    assert sorted((each["status"], each["outstanding"]) for each in own.items("/fees"))[0] == ("due", "500.00")
    api.post(f"/fees/{fee['id']}/paid")
    assert kw_by_season(own, contract) == [100, 60, 60]
    assert [row["amount"] for row in api.items("/ledger", reference=fee["id"])][-2:] == ["-500.00", "500.00"]


def test_a_transfer_goes_to_an_approved_aggregator_and_after_april_1_waits_for_the_seasons_end(spring):
    own, taker, stranger = spring.aggregator("acme", TERM), spring.aggregator("taker", TERM), spring.aggregator("other")
    [contract], (a, b) = spring.win(own, 100), map(spring.id, "ab")
    for site in "ab":
        spring.approve(spring.apply(own, TERM, site))
    path, to_taker = f"/contracts/{contract['id']}/transfers", {"recipient": spring.id("taker")}
    assert refusal(own.post, path, {"recipient": spring.id("other")}).code == "transfer_refused"
    assert refusal(taker.post, path, to_taker).status == 404
    declined = taker.post(f"/transfers/{own.post(path, to_taker)['id']}/decline")
    assert refusal(taker.post, f"/transfers/{declined['id']}/accept").code == "already_decided"

    spring.go_to("04-01", clock="23:00")
    accept = f"/transfers/{own.post(path, to_taker | {'kw': 30, 'sites': [a]})['id']}/accept"
    assert (refusal(own.post, accept).code, refusal(stranger.post, accept).status) == ("not_the_recipient", 404)
    assert stranger.get("/transfers")["items"] == []
    part = taker.post(accept)["new_contract"]
    assert (kw_by_season(own, contract["id"]), kw_by_season(taker, part)) == ([70] * 3, [30] * 3)
    assert (sites_by_season(own, contract["id"]), sites_by_season(taker, part)) == ([[b]] * 3, [[a]] * 3)

    spring.go_to("04-02")
    rest = taker.post(f"/transfers/{own.post(path, to_taker)['id']}/accept")
    assert (kw_by_season(own, contract["id"]), kw_by_season(taker, rest["new_contract"])) == ([70, 0, 0], [70, 70])
    held = sorted(
        (each["aggregation"], each["vintage_year"], float(each["rate"])) for each in taker.items("/contracts")
    )
    assert held == [(1, spring.year, 100), (2, spring.year, 100)]
    spring.go_to("09-30")
    assert [each["id"] for each in own.items("/sites")] == [b]
    spring.go_to("10-01")
    wait_until("the site to change hands", lambda: [each["id"] for each in taker.items("/sites")] == [a, b])
