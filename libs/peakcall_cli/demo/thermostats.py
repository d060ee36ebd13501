"""The homes' thermostats during the event."""

from datetime import timedelta
from typing import Any

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import HOME_AGGREGATOR
from peakcall_cli.demo.narration import say
from peakcall_cli.demo.scenario import Scenario
from peakcall_cli.views import out, show_table
from peakcall_rules.basics.fields import parse_instant
from peakcall_rules.basics.phrases import say_time
from peakcall_rules.homes.thermostats import Schedule

_MINUTE = timedelta(minutes=1)


def follow_thermostats(scenario: Scenario, event_id: str) -> None:
    """Takes the event from precooling until every set point is restored, with some homes overriding it."""
    rules, client, path = scenario.terms.thermostats, scenario.clients[HOME_AGGREGATOR.id], f"/events/{event_id}"
    assert rules
    schedule = Schedule.of(rules, scenario.event.start.date(), scenario.event.start, scenario.event.end)

    def run_at(wanted: str) -> Any:
        return wait_until(
            wanted, lambda: next((run for run in client.items(f"{path}/thermostats") if run["step"] == wanted), None)
        )

    def audit() -> list[Any]:
        return list(client.items(f"/sites/{overriding[0]}/thermostat"))

    overriding = list(HOME_AGGREGATOR.sites)[::10]
    scenario.advance(schedule.precool_at, f"The thermostats precool, by {schedule.offset_f('precool'):+g} °F")
    run_at("precool")
    scenario.advance(schedule.offset_at, f"They move to {schedule.offset_f('offset'):+g} °F")
    run_at("offset")
    scenario.advance(scenario.event.start + 20 * _MINUTE, f"{len(overriding)} homes turn theirs back")
    client.post(f"{path}/overrides", {"overrides": [{"site": site, "offset_f": 0} for site in overriding]})
    scenario.advance(scenario.api.now() + (rules.reissue_minutes + 1) * _MINUTE, "Their offset is issued again")
    wait_until("the re-issue", lambda: any(entry["what"] == "reissue" for entry in audit()))
    scenario.advance(scenario.event.end, "Every set point is restored")
    run = run_at("restore")
    say(f"{run['override_share']:.1%} of homes overrode it; {run['expected_override_share']:.1%} was planned for.")
    say(f"The audit trail of {overriding[0]}:")
    out.print()
    zone, columns = scenario.program.zone, ("what", "offset_f", "channel", "status")
    rows = [
        (say_time(parse_instant(entry["at"]), zone), *("" if entry[name] is None else entry[name] for name in columns))
        for entry in audit()
    ]
    show_table(["At", "What", ">°F", "By", "Status"], rows)
