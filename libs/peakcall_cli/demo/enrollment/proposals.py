"""A sealed request for proposals, whose winners then enroll their sites."""

from decimal import Decimal

from peakcall_cli.demo.aggregators import AGGREGATORS, HIGH_BIDDER, LINKED_PROGRAM_BIDDER
from peakcall_cli.demo.enrollment.applications import application_rows, apply_and_approve, show_failed_dry_run
from peakcall_cli.demo.narration import expect_refusal, say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_cli.views import show_table
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_money

_PATH = "/procurements/rfp"


def enroll_by_proposals(scenario: Scenario) -> None:
    program, api, confirmation = scenario.program, scenario.api, scenario.terms.kinds["event"].confirmation
    bidders = [(bidder, program) for bidder in (*AGGREGATORS, HIGH_BIDDER)]
    if confirmation and confirmation.also_calls:
        bidders.append((LINKED_PROGRAM_BIDDER, scenario.programs[confirmation.also_calls]))
    lots, closes_at = list(dict.fromkeys(lot.id for _, lot in bidders)), api.now() + 30 * ONE_DAY

    step(f"{program.utility} issues a sealed request for proposals")
    terms = {"vintage_year": scenario.season.start.year, "closes_at": closes_at, "benefit_per_kw": 150}
    on_offer = [{"program": name, "ceiling": 200} for name in lots]
    api.post("/procurements", {"id": "rfp", "name": "Peak relief", "lots": on_offer, **terms})
    for bidder, lot in bidders:
        scenario.join(bidder)
        rules = lot.at(scenario.event.start).procurement
        assert rules
        bid = {"aggregation": 1, "kw": sum(bidder.pledges_kw), "rate": bidder.rate, "years": rules.min_years}
        sheets = [[bid] if name == lot.id else [] for name in lots]
        proposal = scenario.send_workbook(bidder, f"{_PATH}/template", f"{_PATH}/proposal-files", sheets)
        say(f"{bidder.name} bids for {lot.name}, and gets the receipt {proposal['receipt'][:12]}.")
    say("An operator tries to look before the close:")
    with expect_refusal():
        api.get(f"{_PATH}/evaluation")

    scenario.advance(closes_at + ONE_DAY, "It has closed, and each bid is judged by itself")
    rows = [
        (
            result["participant"],
            result["bid"]["kw"],
            say_money(Decimal(result["bid"]["rate"])),
            *_verdict(result["verdict"]),
        )
        for result in api.post(f"{_PATH}/award")["items"]
    ]
    show_table(["Bidder", ">kW", ">Rate", "Verdict", "Why"], rows)
    accept_offers(scenario)

    step("The winners qualify, and enroll their sites")
    for bidder in scenario.aggregators.values():
        scenario.qualify(bidder)
    show_failed_dry_run(scenario, AGGREGATORS[0], meter_minutes=60)
    for bidder, lot in bidders:
        baselines, sites = list(lot.at(scenario.event.start).baselines), application_rows(scenario, bidder)
        if bidder.id in scenario.aggregators:
            apply_and_approve(
                scenario,
                bidder,
                [row | {"baseline": baselines[n % len(baselines)]} for n, row in enumerate(sites)],
                lot,
            )


def _verdict(verdict: dict[str, str]) -> tuple[str, str]:
    return verdict["code"].replace("_", " "), verdict["reason"]


def accept_offers(scenario: Scenario) -> None:
    """Each aggregator accepts its offers. One that has no offer is dropped from the scenario."""
    for bidder in list(scenario.aggregators.values()):
        if not (offers := list(scenario.clients[bidder.id].items("/offers"))):
            del scenario.aggregators[bidder.id]
        for offer in offers:
            contracts = scenario.clients[bidder.id].post(f"/offers/{offer['id']}/accept")["contracts"]
            made = ", ".join(name for contract in contracts for name in contract["enrollments"])
            say(f"{bidder.name} accepts, and is enrolled as {made}.")
