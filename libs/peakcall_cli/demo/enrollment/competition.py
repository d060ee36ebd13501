"""Providers and their assets qualify, and then compete for one area."""

from decimal import Decimal

from peakcall_cli.demo.aggregators import CAST, DEAR
from peakcall_cli.demo.enrollment.applications import AREA, apply, forms, slip
from peakcall_cli.demo.enrollment.proposals import accept_offers
from peakcall_cli.demo.scenario import Stage, say, step
from peakcall_cli.views import show_table
from peakcall_rules.basics.calendars import ONE_DAY, month_of
from peakcall_rules.basics.phrases import say_money


def open_by_competition(stage: Stage) -> None:
    api, bidders = stage.api, (*CAST, DEAR)
    step(f"Providers qualify with {stage.utility}, and then their assets do")
    for each in bidders:
        stage.join(each)
        stage.qualify(each)
    slip(stage, CAST[0], generator_fuel="diesel")
    for each in bidders:
        apply(stage, each, forms(stage, each))

    step(f"{stage.utility} opens a competition for {AREA}")
    terms = {
        "capacity_kw": 900,
        "period": month_of(stage.event.start.date()),
        "service_windows": [{"id": "afternoons", "start": "13:00", "end": "20:00"}],
        "expected_dispatches": 5,
        "min_run_minutes": 60,
        "guide_price": 95,
        "opens_at": api.now(),
        "closes_at": (closes_at := api.now() + 14 * ONE_DAY),
    }
    place = {"program": stage.program.id, "utility": stage.utility, "area": AREA}
    api.post("/competitions", {"id": "summer", "name": f"{AREA} substation", **place, **terms})
    say(f"It seeks 900 kW, and {len(list(api.items('/competitions/summer/invitations')))} providers are invited.")
    for each in bidders:
        stage.own[each.id].post(
            "/competition-bids", {"competition": "summer", "kw": sum(each.pledges_kw), "rate": each.rate}
        )

    stage.advance(closes_at + ONE_DAY, "It has closed, and the cheapest bids that fill it win")
    rows = [
        (each["participant"], f"{bid['kw']:g}", say_money(Decimal(bid["rate"])), each["status"], each["reason"])
        for each in api.post("/competitions/summer/award")["items"]
        if (bid := each["bid"])
    ]
    show_table(["Bidder", ">kW", ">Rate", "Verdict", "Why"], rows)
    accept_offers(stage)
