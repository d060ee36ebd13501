import pytest

from peakcall_cli.client import wait_until
from tests.support.inputs.load import csv
from tests.support.scenes.applying import DAILY, PGE, TARGETED, WINTER, filled_template, form, reasons, send_batch
from tests.support.scenes.statements import finalize
from tests.support.scenes.world import PICLO, codes, refusal

pytestmark = pytest.mark.services("notification")


@pytest.mark.services("notification", "acknowledgement", "ingest", "settlement")
def test_a_workbook_is_checked_reviewed_and_approved_and_its_sites_are_called_and_paid(spring):
    api, own, (a, b, c) = spring.api, spring.aggregator("acme"), map(spring.id, "abc")
    wrong = [form(a, state="NY", payee=None), form(b, pledged_kw="lots"), form(c, account_number=f"00a {a}")]
    errors = refusal(send_batch, own, TARGETED, filled_template(own, TARGETED, wrong)).problem["errors"]
    assert [(each["sheet"], each["row"], each["column"], each["code"]) for each in errors] == [
        ("Sites", 2, "payee *", "field_missing"),
        ("Sites", 2, "state *", "outside_territory"),
        ("Sites", 3, "pledged_kw *", "bad_value"),
        ("Sites", 4, "account_number *", "listed_twice"),
    ]

    book = filled_template(own, TARGETED, [form(a, payee="split", customer_percent=25), form(b), form(c)])
    assert send_batch(own, TARGETED, book, dry_run=True)["statuses"] == {"submitted": 3}
    assert list(own.items("/applications")) == []
    batch = send_batch(own, TARGETED, book, id=(name := spring.id("batch")))
    assert send_batch(own, TARGETED, book, id=name) == batch
    assert codes(refusal(send_batch, own, TARGETED, book).problem["errors"]) == ["already_applied"] * 3
    assert refusal(own.post, f"/application-batches/{name}/approve").status == 403

    api.post(f"/applications/{name}.2/return", {"reason": "The pledge is above its load."})
    api.post(f"/applications/{name}.3/reject", {"reason": "The account is closed."})
    assert api.post(f"/application-batches/{name}/approve")["statuses"] == {"approved": 1, "returned": 1, "rejected": 1}
    assert any("above its load" in each["body"] for each in spring.mail(f"primary@{spring.id('acme')}.example.com", 3))
    assert refusal(api.post, f"/applications/{name}.3/approve").code == "already_decided"
    leaving = spring.approve(own.send("PUT", f"/applications/{name}.2", json=form(b, pledged_kw=60)))
    staying = own.get(f"/applications/{name}.1")["enrollment"]
    assert own.get(f"/enrollments/{leaving}")["committed_kw"] == 60

    shut = str(spring.at("0:00", day=-4).date())
    own.post("/shutdowns", {"site": a, "dates": [shut]})
    refund = own.post("/metering-refunds", {"site": a, "meter": "M-1", "cost": 1800})
    assert refusal(own.post, "/metering-refunds", {"site": a, "meter": "m 1", "cost": 1}).code == "refund_limit_reached"
    assert refusal(own.post, f"/metering-refunds/{refund['id']}/approve").status == 403
    api.post(f"/metering-refunds/{refund['id']}/approve")

    api.advance_to(spring.at("9:00", day=-1))
    assert spring.id("acme") in spring.states(spring.call(program=TARGETED, end="17:00"))
    api.advance_to(spring.at("18:00"))
    own.upload("load.csv", csv(spring.readings(a, 80), spring.readings(b, 60)))
    paid = spring.statement(staying)
    # 80 kW × $35, and the refund.
    assert paid["total"] == "4300.00"
    assert [(each["name"], each["amount"]) for each in paid["payees"]] == [("Acme", "3225.00"), ("Mill Co", "1075.00")]
    assert paid["events"][0]["sites"][0]["skipped_days"][shut] == "shutdown"

    assert spring.statement(leaving)["total"] == "2100.00"
    own.post(f"/enrollments/{leaving}/withdraw", {"on": spring.day("09-30")})
    assert spring.statement(leaving)["total"] == "0.00"

    api.send("PATCH", f"/enrollments/{staying}/sites/{a}", json={"missing_data_fault": "utility"})
    spring.go_to("10-01")
    [rolled] = wait_until(
        "the rollover", lambda: [e for e in own.items("/enrollments") if e["id"] not in (staying, leaving)]
    )
    assert (rolled["series"], rolled["period"]["start"]) == (staying, spring.day("06-01", 1))
    assert (len(rolled["payees"]), rolled["sites"][0]["missing_data_fault"]) == (2, "participant")

    # Each payee's share of the $1,500 refund is a row of its own, and a true-up does not refund it again.
    finalize(spring, path := f"/statements/{paid['id']}")
    api.post(f"{path}/adjustments", {"amount": "100", "reason": "Goodwill."})
    assert finalize(spring, path)["invoice"]["invoiced_before"] == "4300.00"
    rows = [(row["kind"], row["amount"]) for row in own.items("/ledger")]
    assert rows[:4] == [("invoice", "2100.00"), ("refund", "1125.00"), ("invoice", "700.00"), ("refund", "375.00")]
    assert rows[4:] == [("true_up", "75.00"), ("true_up", "25.00")]


def test_each_row_that_repeats_an_account_has_one_mistake(spring):
    own, forms = spring.aggregator("acme"), [form(spring.id(name), account_number=spring.id("x")) for name in "abcd"]
    errors = refusal(send_batch, own, TARGETED, filled_template(own, TARGETED, forms)).problem["errors"]
    assert [(each["row"], each["code"]) for each in errors] == [(row, "listed_twice") for row in (3, 4, 5)]


def test_a_site_is_enrolled_once_and_a_rival_can_neither_see_nor_change_it(spring):
    api, own, rival, site = spring.api, spring.aggregator("acme"), spring.aggregator("rival"), spring.id("a")
    batch = send_batch(own, TARGETED, filled_template(own, TARGETED, [form(site)]))["id"]
    enrollment = spring.approve({"id": f"{batch}.1"})
    own.post("/shutdowns", {"site": site, "dates": [spring.day("07-01")]})
    own.post("/metering-refunds", {"site": site, "meter": "M-1", "cost": 100})

    assert reasons(refusal(spring.apply, own, TARGETED, "a")) == ["site site_already_enrolled"]
    same_account = {"account_number": f"a {site}"}
    refused = refusal(spring.apply, rival, TARGETED, "b", **same_account)
    assert (reasons(refused), "acme" in str(refused)) == (["account_number site_already_enrolled"], False)
    assert reasons(refusal(spring.apply, rival, WINTER, "a")) == ["site site_taken"]
    battery = spring.apply(own, TARGETED, "battery", technology="battery", id=spring.id("x") + ".1", **same_account)
    assert battery["status"] == "submitted"
    book = filled_template(rival, TARGETED, [form(spring.id("c"))])
    assert refusal(send_batch, rival, TARGETED, book, id=spring.id("x")).code == "id_taken"

    for path in ("/applications", "/enrollments", "/sites", "/shutdowns", "/metering-refunds"):
        assert (bool(own.get(path)["items"]), rival.get(path)["items"]) == (True, []), path
    for method, path, body in [
        ("GET", f"/application-batches/{batch}", None),
        ("GET", f"/applications/{battery['id']}", None),
        ("PUT", f"/applications/{battery['id']}", form("z")),
        ("POST", f"/applications/{battery['id']}/withdraw", None),
        ("POST", f"/enrollments/{enrollment}/withdraw", {}),
        ("POST", f"/enrollments/{enrollment}/departures", {"sites": [site]}),
        ("PUT", f"/enrollments/{enrollment}/payees", {"payees": [{"name": "Rival"}]}),
        ("PATCH", f"/enrollments/{enrollment}/sites/{site}", {"pledged_kw": 1}),
        ("POST", "/shutdowns", {"site": site, "dates": [spring.day("07-02")]}),
        ("POST", "/metering-refunds", {"site": site, "meter": "M-2", "cost": 1}),
    ]:
        assert refusal(rival.send, method, path, json=body).status == 404, path
    assert refusal(spring.apply, rival, TARGETED, "d", participant=spring.id("acme")).status in (403, 404)
    assert refusal(spring.apply, rival, TARGETED, "d", applied_on=spring.day("01-01")).code == "invalid_request"

    move = {"participant": spring.id("rival")}
    assert refusal(rival.send, "PUT", f"/sites/{site}/participant", json=move).status == 403
    assert refusal(api.send, "PUT", f"/sites/{site}/participant", json=move).code == "site_enrolled"
    own.post(f"/enrollments/{enrollment}/withdraw")
    api.send("PUT", f"/sites/{site}/participant", json=move)
    assert spring.approve(spring.apply(rival, TARGETED, "a")) == f"{enrollment}-2"
    change = {"load_serving_entity": "Marin"}
    assert refusal(own.send, "PATCH", f"/enrollments/{enrollment}/sites/{site}", json=change).status == 404
    assert rival.get(f"/sites/{site}")["load_serving_entity"] != "Marin"


def test_connectedsolutions_takes_changes_until_may_31_and_late_sites_from_the_next_day(spring):
    own, site = spring.aggregator("acme"), spring.id("a")
    summer, _winter = (spring.approve(spring.apply(own, program, "a")) for program in (TARGETED, WINTER))
    own.post("/shutdowns", {"site": site, "dates": [spring.day(f"07-{n}") for n in range(10, 20)]})
    for day, code in (("07-20", "shutdown_limit_reached"), ("04-01", "outside_season")):
        refused = refusal(own.post, "/shutdowns", {"site": site, "dates": [spring.day(day)]})
        assert codes(refused.problem["violations"]) == [code]
    assert own.post("/shutdowns", {"site": site, "dates": [spring.day("12-10")]})["site"] == site

    halves = [{"name": "Acme", "percent": 50}, {"name": "Mill Co", "percent": 50}]
    assert len(own.send("PUT", f"/enrollments/{summer}/payees", json={"payees": halves})["payees"]) == 2
    assert "sum to 100" in str(refusal(own.send, "PUT", f"/enrollments/{summer}/payees", json={"payees": halves[1:]}))

    spring.go_to("05-31", clock="23:00")
    changed = own.send("PATCH", path := f"/enrollments/{summer}/sites/{site}", json={"pledged_kw": 70})
    assert [each["committed_kw"] for each in changed["commitments"]] == [70]
    spring.go_to("06-01")
    assert refusal(own.send, "PATCH", path, json={"pledged_kw": 60}).code == "enrollment_closed"
    late = spring.apply(own, DAILY, "b")
    assert codes(late["warnings"]) == ["late_enrollment"]
    assert reasons(refusal(spring.approve, late)) == ["rate invalid_field"]
    joined = own.get(f"/enrollments/{spring.approve(late, rate=150)}")
    assert (joined["enrolled_on"], joined["rate"]) == (spring.day("06-02"), "150")


def test_a_company_qualifies_first_and_a_resources_sites_share_an_entity_and_a_sub_lap(spring):
    own = spring.aggregator("acme", PGE, forms={"interest_form": "On file"})
    refused = refusal(spring.apply, own, PICLO, "asset")
    assert refused.problem["detail"].startswith("Eversource must approve")
    body = {"program": PICLO, "utility": "Eversource", "forms": {}}
    assert reasons(refusal(own.post, "/qualifications", body)) == ["forms.company_application paperwork_missing"]
    submitted = own.post("/qualifications", body | {"forms": {"company_application": "On file"}})
    spring.api.post(f"/qualifications/{submitted['id']}/approve")
    assert "must approve" in str(refusal(spring.apply, own, PICLO, "asset", utility="United Illuminating"))
    spring.approve(spring.apply(own, PICLO, "asset"))
    assert [(each["area"], each["kw"]) for each in own.items("/assets")] == [("Riverside", 100)]
    rival = spring.aggregator("rival")
    assert rival.get("/assets")["items"] == rival.get("/qualifications")["items"] == []
    assert refusal(rival.send, "DELETE", f"/assets/{spring.id('asset')}").status == 404

    resource = spring.approve(spring.apply(own, PGE, "a", starts_on=spring.day("03-15")))
    refused = refusal(spring.apply, own, PGE, "b", load_serving_entity="Marin", sub_lap="PGNB")
    assert reasons(refused) == ["load_serving_entity not_alike", "sub_lap not_alike"]
    assert spring.approve(spring.apply(own, PGE, "b", load_serving_entity="pg & e", sub_lap="pgeb")) == resource
    assert reasons(refusal(spring.apply, own, TARGETED, "a")) == ["site site_already_enrolled"]

    change = {"load_serving_entity": "Marin", "on": spring.day("04-01")}
    stays = own.send("PATCH", f"/enrollments/{resource}/sites/{spring.id('b')}", json=change)["sites"]
    assert [each["joined_on"] for each in stays] == [spring.day("03-15"), spring.day("03-15"), spring.day("04-01")]
    assert [each["out_of_market_on"] for each in stays] == [None, None, spring.day("04-01")]

    own.post(f"/enrollments/{resource}/withdraw", {"on": spring.day("05-01")})
    assert spring.apply(own, PGE, "c")["first_day"] == spring.day("05-01")
