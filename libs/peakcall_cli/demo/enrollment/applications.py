"""Sites apply in a workbook, and staff approve them."""

from dataclasses import replace
from typing import Any

from peakcall_cli.demo.aggregators import AGGREGATORS, Aggregator
from peakcall_cli.demo.narration import expect_refusal, say, step
from peakcall_cli.demo.scenario import Rows, Scenario
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.programs.program import Program

AREA = "Riverside"
SUB_LAP = "PGEB"


def application_rows(scenario: Scenario, aggregator: Aggregator, **more: Any) -> list[dict[str, Any]]:
    """Returns a row for each site, with all that any program asks. Each template has columns for some of it."""
    admission = scenario.terms.admission
    shared = {
        "state": next(iter(admission.states), None),
        "utility": scenario.utility,
        "area": AREA,
        "load_serving_entity": scenario.utility,
        "sub_lap": SUB_LAP,
        "meter_minutes": 15,
        "payee": "provider",
        "technology": "battery" if aggregator.has_batteries else None,
        **dict.fromkeys(admission.affirmed, "yes"),
    }
    return [
        {"site": site, "customer": f"{aggregator.name}, site {n}", "address": f"{n} Example Street", "pledged_kw": kw}
        | dict.fromkeys(("account_number", "pod_id"), f"{aggregator.id.upper()}-{n:04}")
        | shared
        | more
        for n, (site, kw) in enumerate(aggregator.sites.items(), start=1)
    ]


def _submit(scenario: Scenario, aggregator: Aggregator, program: Program, rows: Rows, **fields: Any) -> Any:
    template = f"/application-template?program={program.id}"
    return scenario.send_workbook(aggregator, template, "/application-batches", [rows], program=program.id, **fields)


def apply_and_approve(
    scenario: Scenario, aggregator: Aggregator, rows: Rows, program: Program | None = None, **approval: Any
) -> None:
    batch = _submit(scenario, aggregator, program or scenario.program, rows)
    statuses = scenario.api.post(f"/application-batches/{batch['id']}/approve", approval)["statuses"]
    say(f"{aggregator.name} sends its workbook: {', '.join(f'{n} {status}' for status, n in statuses.items())}.")


def show_failed_dry_run(scenario: Scenario, aggregator: Aggregator, **wrong: Any) -> None:
    say(f"{aggregator.name} tries its workbook as a dry run, and is shown every mistake:")
    first, *rest = application_rows(scenario, aggregator)
    with expect_refusal():
        _submit(scenario, aggregator, scenario.program, [first | {"account_number": None} | wrong, *rest], dry_run=True)


def enroll_by_applications(scenario: Scenario) -> None:
    step(f"Aggregators apply to {scenario.program.utility}'s {scenario.program.name}")
    payment = scenario.terms.payment
    assert payment
    pays = {
        name: payment.rate_for(Enrollment(id=name, committed_kw=1, technology=name, sites=[])) is not None
        for name in ("curtailment", "battery")
    }
    aggregators = [
        replace(aggregator, has_batteries=pays["battery"] and not pays["curtailment"]) for aggregator in AGGREGATORS
    ]
    for aggregator in aggregators:
        scenario.join(aggregator)
        scenario.qualify(aggregator)
    show_failed_dry_run(scenario, aggregators[0], state="NY")
    for aggregator in aggregators:
        apply_and_approve(scenario, aggregator, application_rows(scenario, aggregator), rate=aggregator.rate)
