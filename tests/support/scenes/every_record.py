"""A season in which each service publishes every kind of record that it owns."""

from datetime import timedelta

from peakcall_cli.client import wait_until
from tests.services.market.wholesale.scenes import nominated, open_august, span
from tests.support.clients.oadr2 import RawVen
from tests.support.inputs.load import csv
from tests.support.scenes.applying import RGE_FORMS
from tests.support.scenes.bidding import admit, bidder, qualify
from tests.support.scenes.homes import Homes
from tests.support.scenes.readings import meters_file
from tests.support.scenes.statements import finalize
from tests.support.scenes.world import PICLO, TERM


def record_everything(world):
    """Returns the participant that was called, whose statement is final."""
    api = world.api
    api.send("PUT", "/webhook-networks", json={"networks": ["127.0.0.0/8"]})
    acme, late, debtor = world.enroll("acme"), world.enroll("late"), _enroll_debtor(world)
    # So many bids make an enrollment travel in parts.
    bids = [{"start": world.at("14:00"), "end": world.at("15:00"), "kw": kw, "price": 1} for kw in range(201)]
    world.enroll("large", PICLO, bids=bids)
    world.set_contacts(late.participant, None)
    api.post(f"/participants/{acme.participant}/webhook-rotation", {})
    api.post("/sites", {"id": world.id("west"), "participant": acme.participant, "name": "West", "sub_lap": "PGCC"})
    RawVen(world, world.ven(acme.participant)).schedule("away", "optOut", world.at("0:00", day=300), "PT48H")
    api.send("DELETE", f"/tokens/{world.ven(late.participant)['id']}")
    for name, days_before in (("kept", 5), ("taken-back", 6)):
        day = {"id": world.id(name), "date": world.tuesday - timedelta(days_before), "reason": "A storm."}
        api.post("/excluded-days", day)
    api.send("DELETE", f"/excluded-days/{world.id('taken-back')}")

    homes = Homes(world)
    homes.activate()
    event = world.call("peak")
    api.post(f"/events/{event}/confirm")
    api.post(
        f"/events/{event}/acknowledgements", {"participant": acme.participant, "revision": 2, "answer": "accepted"}
    )
    api.send("PATCH", f"/events/{event}/prices", json={"real_time_price": 100})
    api.post(f"/events/{world.call('off', day=2, sites=[acme.site])}/cancel", {"reason": "It is cooler."})
    homes.reach("14:00", "offset")
    world.set_contacts(late.participant, {})
    world.mail(f"primary@{late.participant}.example.com")

    api.upload("load.csv", csv(world.readings(acme.site, 95)))
    for meters in ({"east": 30, "west": 20}, {"unknown": 5}):
        api.upload("meters.csv", meters_file(world, late.site, meters))
    api.send(
        "PUT", f"/sites/{late.site}/meters", json={"meter": "west", "in_service_until": world.at("18:00").isoformat()}
    )

    _trade(world)
    api.advance_to(world.at("12:00", day=90))
    finalize(world, f"/statements/{world.statement(acme.enrollment)['id']}")
    _offset_debt(world, debtor)
    return acme


def _enroll_debtor(world):
    debtor = world.enroll("debtor", "connectedsolutions-targeted", rate=None)
    other = {"id": world.id("other"), "participant": debtor.participant}
    world.api.post("/sites", other | {"name": "Mill"})
    terms = {"program": TERM, "period": world.period, "committed_kw": 100, "rate": 100, "sites": [{"id": other["id"]}]}
    world.api.post("/enrollments", other | terms)
    return debtor


def _trade(world):
    api = world.api
    month, day = open_august(world)
    resource, own = nominated(world, "resource", 200, month)
    emptied = day + timedelta(days=1)
    own.post(
        f"/resources/{resource.enrollment}/bids", {"bids": [span(each, kw=200, price=60) for each in (day, emptied)]}
    )
    own.post(f"/resources/{resource.enrollment}/bids", {"bids": [span(emptied, kw=0, price=0)]})
    api.post("/events", span(world.tuesday + timedelta(days=3), program="pge-ssp2", kind="test"))

    _, provider = bidder(world, "provider")
    qualify(world, provider, PICLO, ["company_application"], utility="Eversource")
    admit(world, provider, PICLO, world.id("asset"), 100, utility="Eversource", area="Riverside")

    qualify(world, provider, TERM, RGE_FORMS, paid_by="check")
    closes_at = api.now() + timedelta(days=1)
    terms = {"name": "Peak relief", "vintage_year": world.year + 1, "closes_at": closes_at, "benefit_per_kw": 200}
    path = f"/procurements/{api.post('/procurements', {'lots': [{'program': TERM, 'ceiling': 200}], **terms})['id']}"
    provider.post(
        f"{path}/proposals", {"bids": [{"program": TERM, "rate": 100, "years": 3, "aggregation": 1, "kw": 100}]}
    )
    api.advance_to(closes_at + timedelta(minutes=1))
    api.post(f"{path}/award")
    [offer] = provider.items("/offers")
    provider.post(f"/offers/{offer['id']}/accept")


def _offset_debt(world, debtor):
    path = f"/statements/{world.statement(debtor.enrollment)['id']}"
    world.api.post(f"{path}/adjustments", {"amount": "-800", "reason": "Paid twice last year."})
    number = finalize(world, path)["invoice"]["number"]
    world.api.advance_to(world.at("12:00", day=270))
    wait_until("the debt", lambda: list(world.api.items("/fees")))
    world.api.post(f"/fees/{number}/offset", {"enrollment": world.id("other")})
    [offset] = world.api.items("/ledger", kind="offset")
    world.api.post(f"/ledger/{offset['id']}/reverse", {"reason": "It is disputed."})
    world.api.post(f"/fees/{number}/offset", {"enrollment": world.id("other")})
