"""Homes apply, and a sample of them is drawn and tested."""

from peakcall_cli.demo.aggregators import HOME_AGGREGATOR
from peakcall_cli.demo.enrollment.applications import application_rows, apply_and_approve
from peakcall_cli.demo.narration import say, step
from peakcall_cli.demo.scenario import Scenario
from peakcall_rules.basics.calendars import ONE_DAY, at_clock


def enroll_by_sample(scenario: Scenario) -> None:
    step(f"An aggregator brings {len(HOME_AGGREGATOR.sites)} homes to {scenario.program.name}")
    client = scenario.join(HOME_AGGREGATOR)
    scenario.qualify(HOME_AGGREGATOR)
    rows = [
        row | {"email": f"{row['site']}@example.com", "floor_area_sqft": 1200 + n * 4, "income": 50_000 + n % 37 * 2000}
        for n, row in enumerate(application_rows(scenario, HOME_AGGREGATOR, area="J", controls="both"))
    ]
    apply_and_approve(scenario, HOME_AGGREGATOR, rows, rate=HOME_AGGREGATOR.rate)
    [stratum] = client.items("/strata")
    path = f"/strata/{stratum['id']}"
    _draw(scenario, path, "first")

    month = (scenario.event.start.date().replace(day=1) - 45 * ONE_DAY).replace(day=1)
    scenario.advance(month + 32 * ONE_DAY, f"The sample's readings for {month:%B} are tested")
    scenario.upload(HOME_AGGREGATOR, at_clock(month + 32 * ONE_DAY, 0, scenario.program.zone), None)
    test = client.post(f"{path}/variance-tests", {"month": f"{month:%Y-%m}"})
    say(f"Over {test['hours']} hours, their variance calls for a sample of {test['sample_size']}.")
    if client.get(path)["to_draw"]:
        _draw(scenario, path, "second")
    [enrollment] = client.items("/enrollments")
    say(f"All {len(enrollment['sites'])} homes join on {enrollment['enrolled_on']}.")


def _draw(scenario: Scenario, path: str, seed: str) -> None:
    drawn = scenario.api.post(f"{path}/draws", {"seed": seed})["sites"]
    scenario.metered_sites += drawn
    bias = scenario.api.get(f"{path}/bias")
    verdict = "biased" if bias["is_biased"] else "not biased"
    say(f"The ISO draws {len(drawn)} homes to meter. The sample is {verdict}.")
