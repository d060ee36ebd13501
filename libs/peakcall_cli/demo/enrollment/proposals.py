"""A sealed request for proposals, whose winners then enroll their sites."""

from decimal import Decimal

from peakcall_cli.demo.aggregators import CAST, DEAR, LINKED
from peakcall_cli.demo.enrollment.applications import apply, forms, slip
from peakcall_cli.demo.scenario import Stage, refused, say, step
from peakcall_cli.views import show_table
from peakcall_rules.basics.calendars import ONE_DAY
from peakcall_rules.basics.phrases import say_money

_PATH = "/procurements/rfp"


def open_by_proposals(stage: Stage) -> None:
    program, api, confirmation = stage.program, stage.api, stage.terms.kinds["event"].confirmation
    bidders = [(each, program) for each in (*CAST, DEAR)]
    if confirmation and confirmation.also_calls:
        bidders.append((LINKED, stage.programs[confirmation.also_calls]))
    lots, closes_at = list(dict.fromkeys(own.id for _, own in bidders)), api.now() + 30 * ONE_DAY

    step(f"{program.utility} issues a sealed request for proposals")
    terms = {"vintage_year": stage.season.start.year, "closes_at": closes_at, "benefit_per_kw": 150}
    on_offer = [{"program": name, "ceiling": 200} for name in lots]
    api.post("/procurements", {"id": "rfp", "name": "Peak relief", "lots": on_offer, **terms})
    for each, own in bidders:
        stage.join(each)
        rules = own.at(stage.event.start).procurement
        assert rules
        bid = {"aggregation": 1, "kw": sum(each.pledges_kw), "rate": each.rate, "years": rules.min_years}
        sheets = [[bid] * (name == own.id) for name in lots]
        proposal = stage.send_workbook(each, f"{_PATH}/template", f"{_PATH}/proposal-files", sheets)
        say(f"{each.name} bids for {own.name}, and gets the receipt {proposal['receipt'][:12]}.")
    say("An operator tries to look before the close:")
    with refused():
        api.get(f"{_PATH}/evaluation")

    stage.advance(closes_at + ONE_DAY, "It has closed, and each bid is judged by itself")
    rows = [
        (each["participant"], each["bid"]["kw"], say_money(Decimal(each["bid"]["rate"])), *_verdict(each["verdict"]))
        for each in api.post(f"{_PATH}/award")["items"]
    ]
    show_table(["Bidder", ">kW", ">Rate", "Verdict", "Why"], rows)
    accept_offers(stage)

    step("The winners qualify, and enroll their sites")
    for each in stage.cast.values():
        stage.qualify(each)
    slip(stage, CAST[0], meter_minutes=60)
    for each, own in bidders:
        baselines, sites = list(own.at(stage.event.start).baselines), forms(stage, each)
        if each.id in stage.cast:
            apply(stage, each, [row | {"baseline": baselines[n % len(baselines)]} for n, row in enumerate(sites)], own)


def _verdict(verdict: dict[str, str]) -> tuple[str, str]:
    return verdict["code"].replace("_", " "), verdict["reason"]


def accept_offers(stage: Stage) -> None:
    """Those without one leave the story."""
    for each in list(stage.cast.values()):
        if not (offers := list(stage.own[each.id].items("/offers"))):
            del stage.cast[each.id]
        for offer in offers:
            contracts = stage.own[each.id].post(f"/offers/{offer['id']}/accept")["contracts"]
            made = ", ".join(name for contract in contracts for name in contract["enrollments"])
            say(f"{each.name} accepts, and is enrolled as {made}.")
