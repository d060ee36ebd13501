import io

import openpyxl
import pytest

from tests.support.clients.mail_links import page_behind
from tests.support.inputs import load
from tests.support.scenes.bidding import (
    admit,
    all_readable,
    amounts,
    await_email,
    bidder,
    disclosures,
    logged,
    qualify,
    reasons,
    send_file,
    staff,
)
from tests.support.scenes.world import AUTO, PICLO, TERM, World, refusal

pytestmark = pytest.mark.services("market", "notification")


def issue(world, **changes):
    lots = [{"program": TERM, "ceiling": "181.37"}, {"program": AUTO, "ceiling": 200}]
    terms = {"vintage_year": world.year + 1, "closes_at": world.at("17:00"), "benefit_per_kw": "150.00", "lots": lots}
    world.api.post("/procurements", {"id": world.id("rfp"), "name": "Peak relief", **terms, **changes})
    return f"/procurements/{world.id('rfp')}"


def bid(rate, program=TERM, aggregation=1, kw=100, years=3):
    return {"program": program, "aggregation": aggregation, "kw": kw, "rate": rate, "years": years}


def test_a_proposal_is_final_and_sealed_until_the_close_and_never_shown_to_a_rival(world):
    path, (acme_id, acme), (_, rival) = issue(world), bidder(world, "acme"), bidder(world, "rival")
    route, name = f"{path}/proposals", world.id("rfp")
    wrong = {"bids": [bid("123.47", kw=49), bid(90, years=6), bid(90, "piclo-flex-ct")]}
    assert reasons(acme.post, route, wrong) == ["listed_twice", "too_small", "unknown_program", "wrong_length"]
    proposal = {"id": world.id("p"), "bids": [bid("123.47")]}
    acme.post(route, proposal | {"dry_run": True})
    assert list(acme.items(route)) == []
    receipt = acme.post(route, proposal)["receipt"]
    assert acme.post(route, proposal)["receipt"] == receipt
    assert refusal(acme.post, route, {"bids": [bid(90)]}).code == "already_proposed"
    assert refusal(world.api.post, route, proposal).code == "not_a_bidder"

    made_by_admin, operator = world.as_participant(acme_id), staff(world, "operator")
    assert "123.47" in all_readable(world, acme, name)
    for client in (world.api, operator, made_by_admin, rival):
        assert "123.47" not in all_readable(world, client, name)
    guesses = proposal, proposal | {"bids": [bid(1)]}
    for client in (made_by_admin, rival):
        right, mistaken = (refusal(client.post, route, each).problem for each in guesses)
        assert right == mistaken
    assert refusal(operator.post, f"{path}/award").code == "sealed"
    assert [(each["receipt"], each["bids"]) for each in operator.items(route)] == [(receipt, None)]

    world.api.advance_to(world.at("17:01"))
    assert refusal(rival.post, route, {"bids": [bid(90)]}).code == "bidding_closed"
    assert [(each["receipt"], each["bids"][0]["rate"]) for each in operator.items(route)] == [(receipt, "123.47")]
    operator.post(f"{path}/award")
    [offer] = acme.items("/offers")
    seen = all_readable(world, rival, name, offer["id"])
    assert "123.47" not in seen
    assert acme_id not in seen
    assert "181.37" not in seen
    assert disclosures(world, name) == ["propose", "list_proposals"]
    assert '"123.47' not in logged(world)
    assert refusal(rival.post, f"/offers/{offer['id']}/accept").status == 404
    assert acme.post(f"/offers/{offer['id']}/decline")["status"] == "declined"
    assert refusal(acme.post, f"/offers/{offer['id']}/accept").code == "offer_declined"
    assert list(acme.items("/contracts")) == []


@pytest.mark.services("market", "notification", "ingest", "settlement")
def test_an_award_that_is_accepted_whole_is_enrolled_and_paid_at_its_rate(stack, world):
    vintage, *_ = (next(stack.years) for _ in range(3))
    path = issue(world)
    (acme_id, acme), (dear_id, dear), (slow_id, slow) = (bidder(world, name) for name in ("acme", "dear", "slow"))
    book = openpyxl.load_workbook(io.BytesIO(acme.http.get(f"{path}/template").content))
    for sheet, row in (
        ("Term-DLM", [1, 60, "$95/kW", 3]),
        ("Term-DLM", [2, 50, 139, 3]),
        ("Auto-DLM", [1, 100, 170, 3]),
    ):
        book[sheet].append(row)
    book.save(content := io.BytesIO())
    send_file(acme, f"{path}/proposal-files", content.getvalue())
    table = "Our offer\n\nPROGRAM;Aggregation;Load Relief (kW);Incentive Rate ($/kW);Years\r\nterm;1;500;181,38;5\r\n"
    send_file(dear, f"{path}/proposal-files", table.encode("utf-16"))
    slow_proposal = slow.post(f"{path}/proposals", {"bids": [bid(140)]})["id"]

    world.api.advance_to(world.at("17:01"))
    # A kW costs its rate and 24 h × $0.50. It is worth $150 in Term, and $187.50 in Auto.
    judged = list(world.api.items(f"{path}/evaluation"))
    assert [(each["participant"], each["verdict"]["code"]) for each in judged] == [
        (acme_id, "awarded"),
        (acme_id, "cost_above_benefit"),
        (acme_id, "awarded"),
        (dear_id, "above_ceiling"),
        (slow_id, "cost_above_benefit"),
    ]
    assert judged[0]["verdict"]["reason"] == "It gives $27,000.00 of benefit for $19,260.00 of cost."
    ruling = {"program": TERM, "aggregation": 1, "is_awarded": True, "reason": "It is on a weak feeder."}
    too_dear = {"overrule": [ruling | {"proposal": judged[3]["proposal"]}]}
    assert "above the ceiling" in str(refusal(world.api.post, f"{path}/award", too_dear))
    award = {"overrule": [ruling | {"proposal": slow_proposal}], "accept_by": world.at("12:00", day=2)}
    assert world.api.post(f"{path}/award", award) == world.api.post(f"{path}/award", award)
    assert "above the ceiling" in page_behind(world, await_email(world, dear_id, "was not chosen"), dear)
    assert [each["outcomes"][0]["reason"] for each in dear.items(f"{path}/proposals")] == [
        "Its rate is above the ceiling."
    ]

    [offer], [ignored] = acme.items("/offers"), slow.items("/offers")
    letter = await_email(world, acme_id, "You have won")
    assert "Term-DLM: 60 kW at $95.00/kW" in letter["body"]
    assert "Accept by" in page_behind(world, letter, acme)
    accept = f"/offers/{offer['id']}/accept"
    assert "taken whole or not at all" in str(refusal(acme.post, accept, {"contracts": [offer["contracts"][0]["id"]]}))
    term, auto = acme.post(accept)["contracts"]
    assert acme.post(accept)["contracts"] == [term, auto]
    seasons = [acme.get(f"/enrollments/{name}") for name in term["enrollments"]]
    assert [(each["period"]["start"], each["committed_kw"], float(each["rate"])) for each in seasons] == [
        (f"{vintage + n}-05-01", 60, 95) for n in range(3)
    ]
    world.api.advance_to(world.at("12:01", day=2))
    assert refusal(slow.post, f"/offers/{ignored['id']}/accept").code == "offer_lapsed"

    qualify(world, acme, AUTO, ["program_application", "enrollment_form", "w9", "remittance_letter"], paid_by="check")
    admit(
        world,
        acme,
        AUTO,
        site := world.id("plant"),
        100,
        pod_id=site,
        area="North",
        meter_minutes=15,
        vintage_year=vintage,
    )
    with World(stack, vintage) as summer:
        summer.call(program=AUTO)
        summer.api.advance_to(summer.at("19:00"))
        summer.api.upload("meters.csv", load.csv(summer.readings(site, 95)))
        assert amounts(summer.statement(auto["enrollments"][0])) == {"reservation": "16150.00", "performance": "190.00"}


@pytest.mark.one_process
@pytest.mark.services("market")
def test_a_procurement_is_checked_and_only_staff_see_its_ceilings_and_benefit(world):
    assert "not bought by proposals" in str(refusal(issue, world, lots=[{"program": PICLO, "ceiling": 1}]))
    assert "each once" in str(refusal(issue, world, lots=[{"program": TERM, "ceiling": 1}] * 2))
    assert "in the future" in str(refusal(issue, world, closes_at=world.at("8:00", day=-1)))
    assert issue(world) == issue(world)
    assert refusal(issue, world, name="Another").status == 409

    _, acme = bidder(world, "acme")
    [for_staff], [for_bidder] = world.api.items("/procurements", q="peak"), acme.items("/procurements", sort="name")
    assert (for_staff["status"], for_staff["closes_at"]) == ("open", world.at("17:00").isoformat())
    assert (for_staff["benefit_per_kw"], [lot["ceiling"] for lot in for_staff["lots"]]) == ("150.00", ["181.37", "200"])
    assert (for_bidder["benefit_per_kw"], [lot["ceiling"] for lot in for_bidder["lots"]]) == (None, [None, None])


@pytest.mark.one_process
@pytest.mark.services("market")
def test_an_award_cannot_be_overruled_afterward(world):
    path, (_, acme) = issue(world), bidder(world, "acme")
    proposal = acme.post(f"{path}/proposals", {"bids": [bid(90)]})["id"]
    sealed = refusal(world.api.get, f"{path}/evaluation")
    assert sealed.problem["detail"] == f"The bids are sealed until {world.at('17:00').isoformat()}."
    world.api.advance_to(world.at("17:01"))
    awarded = world.api.post(f"{path}/award")

    ruling = {"proposal": proposal, "program": TERM, "aggregation": 1, "reason": "On second thought."}
    assert world.api.post(f"{path}/award", {"overrule": [ruling | {"is_awarded": True}]}) == awarded
    assert (
        refusal(world.api.post, f"{path}/award", {"overrule": [ruling | {"is_awarded": False}]}).code
        == "already_awarded"
    )
    assert (world.api.get(path)["status"], len(list(acme.items("/offers")))) == ("awarded", 1)
