import io
from datetime import timedelta

import openpyxl
import pytest

from peakcall_contracts.v1.letters_pb2 import LetterWritten
from tests.services.market.scenes import announce, send_asset
from tests.support.clients.mail_links import page_behind
from tests.support.inputs import load
from tests.support.scenes.bidding import (
    admit,
    all_readable,
    amounts,
    await_email,
    bidder,
    disclosures,
    logged,
    qualify,
    reasons,
    send_file,
    staff,
)
from tests.support.scenes.world import PICLO, codes, refusal

pytestmark = pytest.mark.services("market", "notification")


def provider(world, name, *assets_kw, area="riverside", utility="Eversource"):
    participant, client = bidder(world, name)
    qualify(world, client, PICLO, ["company_application"], utility=utility)
    for n, kw in enumerate(assets_kw, start=1):
        admit(world, client, PICLO, f"{participant}-{n}", kw, utility=utility, area=world.id(area))
    return participant, client


def test_providers_with_assets_there_are_invited_and_their_bids_are_sealed(world):
    acme_id, acme = provider(world, "acme", 100)
    _, elsewhere = provider(world, "elsewhere", 100, utility="United Illuminating")
    name = announce(world, world.at("12:00", day=-1))
    path, bid = f"/competitions/{name}", {"id": world.id("b"), "competition": name, "kw": 100, "rate": "321.47"}
    assert list(world.api.items(f"{path}/invitations")) == []
    assert reasons(acme.post, "/competition-bids", bid) == ["bidding_closed"]

    world.api.advance_to(world.at("12:00", day=-1))
    rival_id, rival = provider(world, "rival", 100)
    invitation = await_email(world, acme_id, "Invitation to bid")
    assert "afternoons: 2" in invitation["body"]
    assert "afternoons" in page_behind(world, invitation, acme).lower()
    assert [each["participant"] for each in world.api.items(f"{path}/invitations")] == [acme_id, rival_id]
    assert reasons(elsewhere.post, "/competition-bids", bid) == ["asset_not_qualified"]
    assert acme.post("/competition-bids", bid) == acme.post("/competition-bids", bid)
    assert reasons(acme.post, "/competition-bids", bid | {"id": world.id("again")}) == ["asset_taken"]
    dropped = rival.post("/competition-bids", {"competition": name, "kw": 80, "rate": "77.31"})["id"]
    rival.send("DELETE", f"/competition-bids/{dropped}")

    made_by_admin, operator = world.as_participant(acme_id), staff(world, "operator")
    assert "321.47" in all_readable(world, acme, name)
    for client in (world.api, operator, made_by_admin, rival):
        assert "321.47" not in all_readable(world, client, name)
    for client in (made_by_admin, rival):
        right, mistaken = (refusal(client.post, "/competition-bids", each).problem for each in (bid, bid | {"rate": 1}))
        assert right == mistaken
    for client in (world.api, rival):
        assert refusal(client.send, "DELETE", f"/competition-bids/{bid['id']}").status == 404
    assert refusal(operator.post, f"{path}/award", {"dry_run": True}).code == "sealed"

    world.api.advance_to(world.at("17:01"))
    assert refusal(acme.send, "DELETE", f"/competition-bids/{bid['id']}").code == "bidding_closed"
    assert [each["bid"]["rate"] if each["bid"] else None for each in operator.items(f"{path}/bids")] == ["321.47", None]
    # The bidder read its own bid twice, and the rival read the one that it withdrew.
    assert disclosures(world, name) == ["place_bid", "list_competition_bids", "list_competition_bids"]
    assert "needs one" in str(refusal(operator.post, f"{path}/award", {"bids": []}))
    [lost] = operator.post(f"{path}/award", {"bids": [], "reason": "The work was deferred."})["items"]
    assert (lost["status"], lost["offer"]) == ("lost", None)
    letter = await_email(world, acme_id, "was not chosen")
    assert "The work was deferred." in letter["body"]
    assert "Lost" in page_behind(world, letter, acme)
    assert "321.47" not in all_readable(world, rival, name)
    assert '"321.47' not in logged(world)


@pytest.mark.services("market", "notification", "ingest", "settlement")
def test_the_cheapest_bids_become_contracts_whose_windows_bind_dispatch(world):
    (acme_id, acme), (_, dear) = provider(world, "acme", 100, 60), provider(world, "dear", 200)
    name = announce(world, world.api.now())
    table = (
        f"Competition,Service Window,Asset,Capacity (kW),Price\n{name},Afternoons,{acme_id}-1,100,$95/kW\n\n"
        f"{name},,{acme_id}-%d,%d kW,80\n"
    )
    wrong = refusal(send_file, acme, "/competition-bid-files", (table % (1, 101)).encode()).problem["errors"]
    assert [(each["code"], each["row"], each["column"]) for each in wrong] == [
        ("above_assets", 4, "Capacity (kW)"),
        ("asset_taken", 4, "Asset"),
    ]
    for dry_run in (True, False):
        assert len(send_file(acme, "/competition-bid-files", (table % (2, 60)).encode(), dry_run=dry_run)["items"]) == 2
    dear.post("/competition-bids", {"competition": name, "windows": ["afternoons"], "kw": 200, "rate": 96})

    world.api.advance_to(world.at("17:01"))
    judged = world.api.post(f"/competitions/{name}/award")["items"]
    assert [each["status"] for each in judged] == ["awarded", "awarded", "lost"]
    afternoons, both = (
        acme.post(f"/offers/{each['offer']}/accept")["contracts"][0]["enrollments"][0] for each in judged[:2]
    )

    def event(start, end, **more):
        return world.event(start.replace(":", ""), PICLO, start, end, day=7, **more)

    assert set(reasons(world.api.post, "/events", event("15:00", "18:01"))) == {"outside_window"}
    assert set(reasons(world.api.post, "/events", event("14:00", "15:59"))) == {"wrong_duration"}
    assert reasons(world.api.post, "/events", event("7:00", "9:00", enrollments=[afternoons])) == ["outside_window"]
    morning = world.api.post("/events", event("7:00", "9:00"))
    assert (morning["enrollments"], codes(morning["warnings"])) == ([both], ["outside_contract"])
    assert world.api.post("/events", event("14:00", "18:00"))["committed_kw"] == 160

    world.api.advance_to(world.at("19:00", day=7))
    kw, day = load.shedding(500, (world.at("14:00", 7), world.at("18:00", 7), 90)), world.tuesday + timedelta(days=7)
    world.api.upload("meters.csv", load.csv(load.rows(f"{acme_id}-1", day - timedelta(days=21), day, kw)))
    assert amounts(world.statement(afternoons)) == {"performance": "8550.00"}


@pytest.mark.services("market")
def test_the_job_invites_a_provider_once_however_many_assets_it_has(world, bus):
    acme_id, _ = bidder(world, "acme")
    for site in ("roof", "yard"):
        send_asset(world, acme_id, site, 50)
    send_asset(world, "gone", "cellar", 0)
    announce(world, world.at("12:00", day=-1))
    world.stack.run_jobs(housekeeping=True)
    assert bus.sent(LetterWritten) == []

    world.api.advance_to(world.at("12:00", day=-1))
    world.stack.run_jobs(housekeeping=True)
    bus.repeat_all()
    world.stack.run_jobs(housekeeping=True)
    [invitation] = bus.sent(LetterWritten)
    assert (invitation.participant, invitation.subject) == (acme_id, "Invitation to bid: Riverside substation")
    assert "The guide price is $50.00/kW." in invitation.body


@pytest.mark.one_process
@pytest.mark.services("market")
def test_competitions_are_checked_repeated_safely_and_listed_by_name(world):
    now, later = world.api.now(), world.at("12:00")
    assert "has no competitions" in str(refusal(announce, world, now, program="rge-term-dlm"))
    assert "utility: it must be" in str(refusal(announce, world, now, utility="Another"))
    assert "in the future" in str(
        refusal(announce, world, world.at("7:00", day=-1), closes_at=world.at("8:00", day=-1))
    )
    assert announce(world, now) == announce(world, now)
    assert refusal(announce, world, later).status == 409
    announce(world, later, id="second", name="Harbor feeder")

    listed = [(each["name"], each["status"]) for each in world.api.items("/competitions", sort="name", limit=1)]
    assert listed == [("Harbor feeder", "announced"), ("Riverside substation", "open")]
    assert [each["id"] for each in world.api.items("/competitions", q="harbor")] == ["second"]


@pytest.mark.services("market")
def test_the_template_takes_bids_in_several_competitions_but_each_asset_once(world, bus):
    acme_id, acme = bidder(world, "acme")
    send_asset(world, acme_id, "roof", 100)
    first, second = announce(world, world.api.now()), announce(world, world.api.now(), id="second")
    book = openpyxl.load_workbook(io.BytesIO(acme.http.get("/competition-bid-template").content))
    for competition in (first, second, "nowhere"):
        book["Bids"].append([competition, None, None, 100, 90])
    book.save(content := io.BytesIO())

    for dry_run in (True, False):
        mistakes = reasons(send_file, acme, "/competition-bid-files", content.getvalue(), dry_run=dry_run)
        assert mistakes == ["asset_taken", "unknown_competition"]
    assert list(acme.items(f"/competitions/{first}/bids")) == []
