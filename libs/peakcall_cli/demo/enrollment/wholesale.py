"""Resources join a wholesale market, pass a capacity test, nominate and bid. Their awards are the events."""

from dataclasses import replace
from datetime import timedelta

from peakcall_cli.client import wait_until
from peakcall_cli.demo.aggregators import CAST
from peakcall_cli.demo.enrollment.applications import apply, forms, slip
from peakcall_cli.demo.scenario import Stage, refused, say, step
from peakcall_rules.basics.calendars import ONE_DAY, month_of
from peakcall_rules.notice.check import Span


def open_by_capacity_test(stage: Stage) -> None:
    step(f"Aggregators join {stage.program.name}, each with one resource")
    for each in CAST:
        stage.join(each)
        stage.qualify(each)
    slip(stage, CAST[0], other_programs="SmartRate")
    for each in CAST:
        apply(stage, each, forms(stage, each))
    for resource in stage.api.items("/resources"):
        for name in (steps := resource["needs"][:-1]):
            stage.api.send("PUT", f"/resources/{resource['id']}/steps/{name}")
        say(f"Staff record for {resource['id']}: {', '.join(steps).replace('_', ' ')}.")
    _test_capacity(stage)
    _nominate_and_bid(stage)


def _test_capacity(stage: Stage) -> None:
    start = stage.event.start - 63 * ONE_DAY
    test = Span(start, start + timedelta(hours=4))
    stage.advance(start.date() - ONE_DAY, "A capacity test is called, for four hours tomorrow")
    stage.api.post("/events", {"id": "capacity", "program": stage.program.id, "kind": "test", **vars(test)})
    wait_until(
        "the notices", lambda: all(p["verdict"] != "pending" for p in stage.api.items("/events/capacity/proofs"))
    )
    stage.advance(start.date() + ONE_DAY, "Its readings come")
    for each in CAST:
        stage.upload(replace(each, delivers=1), test.end, test)
    stage.api.statements(sites=False)
    wait_until("the results", lambda: all(each["qualified_kw"] for each in stage.api.items("/resources")))


def _nominate_and_bid(stage: Stage) -> None:
    month, rules = month_of(stage.event.start.date()), stage.terms.wholesale
    assert rules
    name = f"{month.start:%Y-%m}"
    stage.advance(month.start - 10 * ONE_DAY, f"Each nominates and bids for {month.start:%B}")
    stage.api.send("PUT", f"/programs/{stage.program.id}/net-benefits/{name}", json={"on_peak": 45, "off_peak": 35})
    for resource in stage.api.items("/resources"):
        who, path, kw = stage.cast[resource["participant"]], f"/resources/{resource['id']}", resource["qualified_kw"]
        own, nomination = stage.own[who.id], {"kw": int(kw)}
        say(f"{who.name} qualified for {kw:.1f} kW, and nominates {int(kw)}.")
        if kw < rules.min_kw:
            with refused():
                own.send("PUT", f"{path}/nominations/{name}", json=nomination)
            own.post(f"/enrollments/{resource['id']}/withdraw")
            del stage.cast[who.id]
            continue
        own.send("PUT", f"{path}/nominations/{name}", json=nomination)
        days = [month.start + n * ONE_DAY for n in range(month.end.day)]
        bids = [{"start": f"{day} 14:00", "end": f"{day} 18:00", "kw": kw, "price": who.rate} for day in days]
        stage.send_workbook(who, "/energy-bid-template", f"{path}/bid-files", [bids])
        progress = own.get(f"{path}/months/{name}")["requirement"]
        say(f"Its bid file has {len(progress['bid_days'])} qualified days, and {progress['days_needed']} are needed.")


def award(stage: Stage) -> list[str]:
    """Gives the events."""
    step("The ISO publishes its awards, and each becomes an event by itself")
    times, program = vars(stage.event), stage.program.id
    awarded = [
        {"resource": each["id"], "kw": each["nominations"][0]["kw"], "price": 140, **times}
        for each in stage.api.items("/resources")
        if each["nominations"]
    ]
    made = stage.api.post("/awards", {"program": program, "awards": awarded})["items"]
    for each in made:
        say(f"{each['id']}: {each['status']}")
    prices = [{"real_time_price": 165, "loss_factor": "1.05", **times}]
    stage.api.post("/market-prices", {"program": program, "prices": prices})
    return [each["id"] for each in made]
