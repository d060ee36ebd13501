import pytest

from peakcall_contracts.v1.market_pb2 import ContractSigned
from tests.support.running.stacks import query
from tests.support.scenes.applying import TARGETED, WINTER, reasons
from tests.support.scenes.home_batches import HomeBatches
from tests.support.scenes.homes import SCR
from tests.support.scenes.world import AUTO, PICLO, TERM, codes, refusal

pytestmark = pytest.mark.services()


def add_sites(spring, owner, **accounts):
    for name, account in accounts.items():
        site = {"id": spring.id(name), "participant": spring.id(owner), "name": name, "account_number": account}
        spring.api.post("/sites", site)


def enroll(spring, owner, names, program=TERM, years_on=0, **terms):
    period = {"start": spring.day("05-01", years_on), "end": spring.day("09-30", years_on)}
    body = {"participant": spring.id(owner), "program": program, "period": period, "committed_kw": 100, "rate": 100}
    return spring.api.post("/enrollments", body | {"sites": [{"id": spring.id(name)} for name in names]} | terms)["id"]


def test_an_account_is_refused_as_a_second_site_wherever_its_first_site_would_be(spring):
    spring.aggregator("acme"), spring.aggregator("rival")
    add_sites(spring, "acme", a=f"00 {spring.year}-77 ab", b=f"{spring.year}77AB")
    add_sites(spring, "rival", c=f"0{spring.year}.77.Ab")
    assert reasons(refusal(enroll, spring, "acme", "ab")) == ["sites[1].id site_already_enrolled"]
    enroll(spring, "acme", "a", withdrawn_on=spring.day("08-01"))
    for owner, site, program in (("acme", "b", TERM), ("rival", "c", TERM), ("rival", "c", AUTO)):
        refused = refusal(enroll, spring, owner, site, program)
        assert reasons(refused) == ["sites[0].id site_already_enrolled"]
        assert f"account number of site {spring.id('a')}" in str(refused)

    # A customer may change aggregator, enroll in another year, or have that number with another utility.
    enroll(spring, "rival", "c", enrolled_on=spring.day("08-01"))
    enroll(spring, "acme", "b", years_on=1)
    enroll(spring, "acme", "b", "pge-ssp2")
    assert [each for each in spring.api.items("/duplicate-accounts") if str(spring.year) in each["site"]] == []


def test_a_battery_shares_its_account_and_a_correction_cannot_make_a_duplicate(spring):
    spring.aggregator("acme")
    add_sites(spring, "acme", a=spring.id("1"), b=spring.id("1"), c=spring.id("2"))
    enroll(spring, "acme", "b", TARGETED, technology="battery")
    enroll(spring, "acme", "ac", TARGETED)
    path = f"/sites/{spring.id('c')}/account-number"
    assert (
        refusal(spring.api.send, "PUT", path, json={"account_number": f"01 {spring.id('')}"}).code == "account_refused"
    )
    assert spring.api.get(f"/sites/{spring.id('c')}")["account_number"] == spring.id("2")
    assert spring.api.send("PUT", path, json={"account_number": spring.id("3")})["account_number"] == spring.id("3")


def test_an_application_cannot_give_an_enrolled_site_the_account_of_another(spring):
    own = spring.aggregator("acme")
    add_sites(spring, "acme", a=spring.id("1"), b=spring.id("2"))
    enroll(spring, "acme", "ab", TARGETED)
    application = spring.apply(own, WINTER, "b", account_number=spring.id("1"))
    assert reasons(refusal(spring.approve, application)) == ["account_number site_already_enrolled"]
    assert own.get(f"/applications/{application['id']}")["status"] == "submitted"


@pytest.mark.one_process
def test_a_contract_starts_without_a_site_whose_account_was_enrolled_after_the_bid(spring):
    own = spring.aggregator("acme")
    add_sites(spring, "acme", a="1", b="01", c="2")
    enroll(spring, "acme", "a", PICLO)
    period, sites = {"start": spring.day("07-01"), "end": spring.day("07-31")}, [{"id": spring.id(n)} for n in "bc"]
    terms = {"program": PICLO, "source": "competition", "period": period, "kw": 100, "rate": "100", "sites": sites}
    spring.stack.bus.send(ContractSigned(id="won", participant=spring.id("acme"), **terms), key="won")
    enrollment = own.get(f"/enrollments/{own.get('/contracts/won')['seasons'][0]['enrollment']}")
    assert [site["id"] for site in enrollment["sites"]] == [spring.id("c")]
    assert codes(enrollment["warnings"]) == ["site_already_enrolled"]
    spring.api.post(f"/enrollments/{enrollment['id']}/withdraw")


@pytest.mark.one_process
def test_duplicates_that_are_already_stored_are_shown_and_can_be_changed_but_not_transferred(spring):
    own, taker = spring.aggregator("acme"), spring.aggregator("taker", TERM)
    spring.aggregator("rival")
    add_sites(spring, "acme", a="1")
    add_sites(spring, "rival", b="2")
    first, second = enroll(spring, "acme", "a"), enroll(spring, "rival", "b")
    query(spring.stack, "UPDATE registry.sites SET account = '1'")

    [duplicate] = spring.api.items("/duplicate-accounts")
    assert {duplicate["enrollment"], duplicate["other_enrollment"]} == {first, second}
    assert (duplicate["first_day"], duplicate["last_day"]) == (spring.day("05-01"), spring.day("09-30"))
    assert second in spring.api.get(f"/enrollments/{first}")["warnings"][-1]["message"]
    assert "with another participant" in own.get(f"/enrollments/{first}")["warnings"][-1]["message"]

    own.send("PUT", f"/enrollments/{first}/payees", json={"payees": [{"name": "Mill"}]})
    transfer = own.post(f"/contracts/{first}/transfers", {"recipient": spring.id("taker")})
    refused = refusal(taker.post, f"/transfers/{transfer['id']}/accept")
    assert (refused.code, second in str(refused)) == ("transfer_refused", False)
    spring.api.post(f"/enrollments/{second}/departures", {"sites": [spring.id("b")]})
    assert list(spring.api.items("/duplicate-accounts")) == []


def test_staff_cannot_enroll_the_account_of_a_home_that_is_waiting_to_join(spring):
    homes = HomeBatches(spring)
    assert homes.add(2) == {"waiting": 2}
    spring.aggregator("acme")
    add_sites(spring, "acme", a=f"0 {homes.id}-1".upper())
    assert "is waiting to join" in str(refusal(enroll, spring, "acme", "a", SCR))
