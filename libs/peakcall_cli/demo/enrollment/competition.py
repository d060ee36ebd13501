"""Providers and their assets qualify, and then compete for one area."""

from decimal import Decimal

from peakcall_cli.demo.aggregators import AGGREGATORS, HIGH_BIDDER
from peakcall_cli.demo.enrollment.applications import AREA, application_rows, apply_and_approve, show_failed_dry_run
from peakcall_cli.demo.enrollment.proposals import accept_offers
from peakcall_cli.demo.narration import say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_cli.views import show_table
from peakcall_rules.basics.calendars import ONE_DAY, month_of
from peakcall_rules.basics.phrases import say_money


def enroll_by_competition(scenario: Scenario) -> None:
    api, bidders = scenario.api, (*AGGREGATORS, HIGH_BIDDER)
    step(f"Providers qualify with {scenario.utility}, and then their assets do")
    for bidder in bidders:
        scenario.join(bidder)
        scenario.qualify(bidder)
    show_failed_dry_run(scenario, AGGREGATORS[0], generator_fuel="diesel")
    for bidder in bidders:
        apply_and_approve(scenario, bidder, application_rows(scenario, bidder))

    step(f"{scenario.utility} opens a competition for {AREA}")
    closes_at = api.now() + 14 * ONE_DAY
    terms = {
        "capacity_kw": 900,
        "period": month_of(scenario.event.start.date()),
        "service_windows": [{"id": "afternoons", "start": "13:00", "end": "20:00"}],
        "expected_dispatches": 5,
        "min_run_minutes": 60,
        "guide_price": 95,
        "opens_at": api.now(),
        "closes_at": closes_at,
    }
    place = {"program": scenario.program.id, "utility": scenario.utility, "area": AREA}
    api.post("/competitions", {"id": "summer", "name": f"{AREA} substation", **place, **terms})
    say(f"It seeks 900 kW, and {len(list(api.items('/competitions/summer/invitations')))} providers are invited.")
    for bidder in bidders:
        scenario.clients[bidder.id].post(
            "/competition-bids", {"competition": "summer", "kw": sum(bidder.pledges_kw), "rate": bidder.rate}
        )

    scenario.advance(closes_at + ONE_DAY, "It has closed, and the cheapest bids that fill it win")
    rows = []
    for result in api.post("/competitions/summer/award")["items"]:
        if bid := result["bid"]:
            rate = say_money(Decimal(bid["rate"]))
            rows.append((result["participant"], f"{bid['kw']:g}", rate, result["status"], result["reason"]))
    show_table(["Bidder", ">kW", ">Rate", "Verdict", "Why"], rows)
    accept_offers(scenario)
