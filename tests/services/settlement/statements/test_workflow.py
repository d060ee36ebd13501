import pytest

from tests.support.clients.person import Person
from tests.support.running.command import peakcall_json
from tests.support.scenes.statements import correct, download, finalize, pdf_text, settled
from tests.support.scenes.world import PICLO, codes, refusal

pytestmark = pytest.mark.services("notification", "ingest", "settlement")


def test_from_provisional_through_a_dispute_to_an_invoice(world):
    acme, path = settled(world, payees=[{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}])
    participant, analyst = world.as_participant(acme.participant), world.api
    assert refusal(participant.post, f"{path}/agree").code == "not_issued"
    issued = analyst.post(f"{path}/issue")
    assert (issued["status"], issued["total"], issued["due_on"]) == ("issued", "9690.00", f"{world.year}-11-30")

    assert "Did you mean performance?" in str(
        refusal(participant.post, f"{path}/disputes", {"line": "perf", "reason": "?"})
    )
    disputed = participant.post(f"{path}/disputes", {"line": "performance", "reason": "The meter ran fast."})
    assert refusal(analyst.post, f"{path}/finalize").code == "statement_disputed"
    assert refusal(analyst.post, f"{path}/adjustments", {"amount": "10.00"}).status == 422
    resolve = f"{path}/disputes/{disputed['disputes'][0]['id']}/resolve"
    analyst.post(resolve, {"resolution": "Meter test: 2% fast.", "adjustment": "10.01"})
    assert refusal(analyst.post, f"{path}/finalize").code == "newer_version"

    adjusted = analyst.post(f"{path}/issue")
    assert adjusted["lines"][-1] == {"kind": "adjustment", "amount": "10.01", "arithmetic": "Meter test: 2% fast."}
    assert refusal(participant.post, f"{path}/agree", {"version": issued["version"]}).code == "stale_version"
    participant.post(f"{path}/agree", {"version": adjusted["version"]})
    final = analyst.post(f"{path}/finalize")
    assert analyst.post(f"{path}/finalize") == final
    assert [step["status"] for step in final["steps"]] == ["issued", "agreed", "final"]
    assert [share["amount"] for share in final["invoice"]["payees"]] == ["2910.00", "6790.01"]
    assert [each["status"] for each in participant.items(f"{path}/versions")][-2:] == ["superseded", "final"]
    assert "$9,700.01" in pdf_text(download(participant, f"{path}/invoice"))


def test_a_correction_never_changes_a_final_statement_and_is_invoiced_as_a_true_up(world, tmp_path):
    acme, path = settled(world)
    version = world.api.post(f"{path}/issue")["version"]
    first = world.api.post(f"{path}/finalize")["invoice"]
    before = world.api.get(path)
    correct(world, acme.site)

    latest = world.statement(acme.enrollment)
    assert (latest["status"], latest["true_up"]["amount"]) == ("provisional", "510.00")
    assert latest["true_up"]["changes"][-1]["message"].endswith(
        "went from 95 to 100 kW: its load in the event changed."
    )
    assert world.api.get(path, version=version) == {**before, "latest_version": version + 1, "etag": latest["etag"]}
    world.api.post(f"{path}/issue")
    second = world.api.post(f"{path}/finalize")["invoice"]
    assert (second["amount"], int(second["number"][3:])) == ("510.00", int(first["number"][3:]) + 1)

    for shown in (before, latest):
        (tmp_path / "case.zip").write_bytes(download(world.api, f"{path}/case", version=shown["version"]))
        [again] = peakcall_json("settle", tmp_path / "case.zip")["statements"]
        assert again == {key: shown[key] for key in again}


def test_piclo_needs_agreement_caps_adjustments_and_shows_the_providers_figures(world):
    acme, path = settled(world, PICLO, shed_kw=90, rate=10)
    participant = world.as_participant(acme.participant)
    assert (
        refusal(world.api.post, f"{path}/adjustments", {"amount": "100.01", "reason": "More"}).code
        == "above_agreed_rate"
    )
    theirs = "Start;Baseline kW;Load kW\n" + "".join(
        f"{world.at(f'{h}:00'):%Y-%m-%d %H:%M};520;410\n" for h in range(14, 18)
    )
    participant.send("POST", f"{path}/reconciliations", files={"file": theirs.encode()})
    [event] = next(world.api.items(f"{path}/reconciliations"))["events"]
    assert codes(event["causes"]) == ["baseline_differs"]
    assert [event["hours"][0][side]["performance_kw"] for side in ("ours", "theirs")] == [90, 110]
    world.api.post(f"{path}/issue")
    assert refusal(world.api.post, f"{path}/finalize").code == "not_agreed"


def test_a_resolution_is_neither_invoiced_around_nor_dropped(world):
    acme, path = settled(world)
    api, issued = world.api, {"version": world.api.post(f"{path}/issue")["version"]}
    dispute = {"id": world.id("dispute"), "line": "performance", "reason": "The meter ran fast."}
    world.as_participant(acme.participant).post(f"{path}/disputes", dispute)
    resolve, resolution = f"{path}/disputes/{dispute['id']}/resolve", {"resolution": "It did.", "adjustment": "500"}
    assert api.post(resolve, resolution) == api.post(resolve, resolution | {"adjustment": "500.00"})
    for amount in ("700", None):
        assert "$500.00" in str(refusal(api.post, resolve, resolution | {"adjustment": amount}))
    assert refusal(api.post, f"{path}/finalize", issued).code == "newer_version"
    # A second analyst, whose page does not show the $500 yet, would add it again.
    assert refusal(api.post, f"{path}/adjustments", {"amount": 500, "reason": "It did.", **issued}).status == 409

    analyst = Person.signed_in(world, "analyst").open(f"{path}?version={issued['version']}")
    theirs = "start,performance_kw\n" + "".join(f"{world.at(f'{h}:00').isoformat()},95\n" for h in range(14, 18))
    analyst.do("Reconcile", file=("theirs.csv", theirs.encode()))
    assert [each["version"] for each in api.items(f"{path}/reconciliations")] == [issued["version"]]
    assert finalize(world, path)["invoice"]["amount"] == "10190.00"
