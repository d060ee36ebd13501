"""Sites apply in a workbook, and staff approve them."""

from dataclasses import replace
from typing import Any

from peakcall_cli.demo.aggregators import CAST, Aggregator
from peakcall_cli.demo.scenario import Rows, Stage, refused, say, step
from peakcall_rules.enrollment.models import Enrollment
from peakcall_rules.programs.program import Program

AREA = "Riverside"
SUB_LAP = "PGEB"


def forms(stage: Stage, aggregator: Aggregator, **more: Any) -> list[dict[str, Any]]:
    """All that any program asks of a site. Each template has columns for some of it."""
    admission = stage.terms.admission
    shared = {
        "state": next(iter(admission.states), None),
        "utility": stage.utility,
        "area": AREA,
        "load_serving_entity": stage.utility,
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


def submit(stage: Stage, aggregator: Aggregator, program: Program, rows: Rows, **fields: Any) -> Any:
    template = f"/application-template?program={program.id}"
    return stage.send_workbook(aggregator, template, "/application-batches", [rows], program=program.id, **fields)


def apply(stage: Stage, aggregator: Aggregator, rows: Rows, program: Program | None = None, **approval: Any) -> None:
    batch = submit(stage, aggregator, program or stage.program, rows)
    statuses = stage.api.post(f"/application-batches/{batch['id']}/approve", approval)["statuses"]
    say(f"{aggregator.name} sends its workbook: {', '.join(f'{n} {status}' for status, n in statuses.items())}.")


def slip(stage: Stage, aggregator: Aggregator, **wrong: Any) -> None:
    say(f"{aggregator.name} tries its workbook as a dry run, and is shown every mistake:")
    first, *rest = forms(stage, aggregator)
    with refused():
        submit(stage, aggregator, stage.program, [first | {"account_number": None} | wrong, *rest], dry_run=True)


def open_by_applications(stage: Stage) -> None:
    step(f"Aggregators apply to {stage.program.utility}'s {stage.program.name}")
    payment = stage.terms.payment
    assert payment
    pays = {
        name: payment.rate_for(Enrollment(id=name, committed_kw=1, technology=name, sites=[])) is not None
        for name in ("curtailment", "battery")
    }
    cast = [replace(each, has_batteries=pays["battery"] and not pays["curtailment"]) for each in CAST]
    for each in cast:
        stage.join(each)
        stage.qualify(each)
    slip(stage, cast[0], state="NY")
    for each in cast:
        apply(stage, each, forms(stage, each), rate=each.rate)
