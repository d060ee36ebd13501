"""Homes apply, a sample of them is drawn and tested, and their thermostats follow the event."""

from datetime import timedelta
from typing import Any

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import HOMES
from peakcall_cli.demo.enrollment.applications import apply, forms
from peakcall_cli.demo.scenario import Stage, say, step
from peakcall_cli.views import out, show_table
from peakcall_rules.basics.calendars import ONE_DAY, at_clock
from peakcall_rules.basics.fields import parse_instant
from peakcall_rules.basics.phrases import say_time
from peakcall_rules.homes.thermostats import Schedule

_MINUTE = timedelta(minutes=1)


def open_by_sample(stage: Stage) -> None:
    step(f"An aggregator brings {len(HOMES.sites)} homes to {stage.program.name}")
    own = stage.join(HOMES)
    stage.qualify(HOMES)
    rows = [
        row | {"email": f"{row['site']}@example.com", "floor_area_sqft": 1200 + n * 4, "income": 50_000 + n % 37 * 2000}
        for n, row in enumerate(forms(stage, HOMES, area="J", controls="both"))
    ]
    apply(stage, HOMES, rows, rate=HOMES.rate)
    [stratum] = own.items("/strata")
    path = f"/strata/{stratum['id']}"
    _draw(stage, path, "first")

    month = (stage.event.start.date().replace(day=1) - 45 * ONE_DAY).replace(day=1)
    stage.advance(month + 32 * ONE_DAY, f"The sample's readings for {month:%B} are tested")
    stage.upload(HOMES, at_clock(month + 32 * ONE_DAY, 0, stage.program.zone), None)
    test = own.post(f"{path}/variance-tests", {"month": f"{month:%Y-%m}"})
    say(f"Over {test['hours']} hours, their variance calls for a sample of {test['sample_size']}.")
    if own.get(path)["to_draw"]:
        _draw(stage, path, "second")
    [enrollment] = own.items("/enrollments")
    say(f"All {len(enrollment['sites'])} homes join on {enrollment['enrolled_on']}.")


def _draw(stage: Stage, path: str, seed: str) -> None:
    drawn = stage.api.post(f"{path}/draws", {"seed": seed})["sites"]
    stage.metered += drawn
    bias = stage.api.get(f"{path}/bias")
    say(f"The ISO draws {len(drawn)} homes to meter. The sample is {'not ' * (not bias['is_biased'])}biased.")


def follow_thermostats(stage: Stage, event_id: str) -> None:
    """From precooling to the restore."""
    rules, own, path = stage.terms.thermostats, stage.own[HOMES.id], f"/events/{event_id}"
    assert rules
    schedule = Schedule.of(rules, stage.event.start.date(), stage.event.start, stage.event.end)

    def run_at(wanted: str) -> Any:
        return wait_until(
            wanted, lambda: next((r for r in own.items(f"{path}/thermostats") if r["step"] == wanted), None)
        )

    def audit() -> list[Any]:
        return list(own.items(f"/sites/{restless[0]}/thermostat"))

    restless = list(HOMES.sites)[::10]
    stage.advance(schedule.precool_at, f"The thermostats precool, by {schedule.offset_f('precool'):+g} °F")
    run_at("precool")
    stage.advance(schedule.offset_at, f"They move to {schedule.offset_f('offset'):+g} °F")
    run_at("offset")
    stage.advance(stage.event.start + 20 * _MINUTE, f"{len(restless)} homes turn theirs back")
    own.post(f"{path}/overrides", {"overrides": [{"site": site, "offset_f": 0} for site in restless]})
    stage.advance(stage.api.now() + (rules.reissue_minutes + 1) * _MINUTE, "Their offset is issued again")
    wait_until("the re-issue", lambda: any(each["what"] == "reissue" for each in audit()))
    stage.advance(stage.event.end, "Every set point is restored")
    run = run_at("restore")
    say(f"{run['override_share']:.1%} of homes overrode it; {run['expected_override_share']:.1%} was planned for.")
    say(f"The audit trail of {restless[0]}:")
    out.print()
    zone, columns = stage.program.zone, ("what", "offset_f", "channel", "status")
    rows = [
        (say_time(parse_instant(each["at"]), zone), *("" if each[name] is None else each[name] for name in columns))
        for each in audit()
    ]
    show_table(["At", "What", ">°F", "By", "Status"], rows)
