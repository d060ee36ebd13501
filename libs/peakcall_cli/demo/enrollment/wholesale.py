"""Resources join a wholesale market, pass a capacity test, nominate and bid. Their awards are the events."""

from dataclasses import replace
from datetime import timedelta

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import AGGREGATORS
from peakcall_cli.demo.enrollment.applications import application_rows, apply_and_approve, show_failed_dry_run
from peakcall_cli.demo.narration import expect_refusal, say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_rules.basics.calendars import ONE_DAY, month_of
from peakcall_rules.notice.check import Span


def enroll_by_capacity_test(scenario: Scenario) -> None:
    step(f"Aggregators join {scenario.program.name}, each with one resource")
    for aggregator in AGGREGATORS:
        scenario.join(aggregator)
        scenario.qualify(aggregator)
    show_failed_dry_run(scenario, AGGREGATORS[0], other_programs="SmartRate")
    for aggregator in AGGREGATORS:
        apply_and_approve(scenario, aggregator, application_rows(scenario, aggregator))
    for resource in scenario.api.items("/resources"):
        steps = resource["needs"][:-1]
        for name in steps:
            scenario.api.send("PUT", f"/resources/{resource['id']}/steps/{name}")
        say(f"Staff record for {resource['id']}: {', '.join(steps).replace('_', ' ')}.")
    _run_capacity_test(scenario)
    _nominate_and_bid(scenario)


def _run_capacity_test(scenario: Scenario) -> None:
    start = scenario.event.start - 63 * ONE_DAY
    test = Span(start, start + timedelta(hours=4))
    scenario.advance(start.date() - ONE_DAY, "A capacity test is called, for four hours tomorrow")
    scenario.api.post("/events", {"id": "capacity", "program": scenario.program.id, "kind": "test", **vars(test)})
    wait_until(
        "the notices",
        lambda: all(proof["verdict"] != "pending" for proof in scenario.api.items("/events/capacity/proofs")),
    )
    scenario.advance(start.date() + ONE_DAY, "Its readings come")
    for aggregator in AGGREGATORS:
        scenario.upload(replace(aggregator, delivered_share=1), test.end, test)
    scenario.api.statements(sites=False)
    wait_until("the results", lambda: all(resource["qualified_kw"] for resource in scenario.api.items("/resources")))


def _nominate_and_bid(scenario: Scenario) -> None:
    month, rules = month_of(scenario.event.start.date()), scenario.terms.wholesale
    assert rules
    name = f"{month.start:%Y-%m}"
    scenario.advance(month.start - 10 * ONE_DAY, f"Each nominates and bids for {month.start:%B}")
    scenario.api.send(
        "PUT", f"/programs/{scenario.program.id}/net-benefits/{name}", json={"on_peak": 45, "off_peak": 35}
    )
    for resource in scenario.api.items("/resources"):
        aggregator, path, kw = (
            scenario.aggregators[resource["participant"]],
            f"/resources/{resource['id']}",
            resource["qualified_kw"],
        )
        client, nomination = scenario.clients[aggregator.id], {"kw": int(kw)}
        say(f"{aggregator.name} qualified for {kw:.1f} kW, and nominates {int(kw)}.")
        if kw < rules.min_kw:
            with expect_refusal():
                client.send("PUT", f"{path}/nominations/{name}", json=nomination)
            client.post(f"/enrollments/{resource['id']}/withdraw")
            del scenario.aggregators[aggregator.id]
            continue
        client.send("PUT", f"{path}/nominations/{name}", json=nomination)
        days = [month.start + n * ONE_DAY for n in range(month.end.day)]
        bids = [{"start": f"{day} 14:00", "end": f"{day} 18:00", "kw": kw, "price": aggregator.rate} for day in days]
        scenario.send_workbook(aggregator, "/energy-bid-template", f"{path}/bid-files", [bids])
        progress = client.get(f"{path}/months/{name}")["requirement"]
        say(f"Its bid file has {len(progress['bid_days'])} qualified days, and {progress['days_needed']} are needed.")


def publish_awards(scenario: Scenario) -> list[str]:
    """Returns the ids of the events that the awards become."""
    step("The ISO publishes its awards, and each becomes an event by itself")
    times, program = vars(scenario.event), scenario.program.id
    awarded = [
        {"resource": resource["id"], "kw": resource["nominations"][0]["kw"], "price": 140, **times}
        for resource in scenario.api.items("/resources")
        if resource["nominations"]
    ]
    awards = scenario.api.post("/awards", {"program": program, "awards": awarded})["items"]
    for award in awards:
        say(f"{award['id']}: {award['status']}")
    prices = [{"real_time_price": 165, "loss_factor": "1.05", **times}]
    scenario.api.post("/market-prices", {"program": program, "prices": prices})
    return [award["id"] for award in awards]
