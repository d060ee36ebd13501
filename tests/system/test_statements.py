import csv as csv_module
import io
from datetime import timedelta

import openpyxl
import pypdf

from tests.support import load
from tests.support.command import peakcall_json
from tests.support.load import csv
from tests.support.world import AUTO, codes, refusal

PICLO = "piclo-flex-ct"


def settled(world, program=AUTO, shed_kw=95, **terms):
    """An enrollment whose season is over, and the path of its statement."""
    own = world.legacy_enroll("a", program, **terms)
    world.call(program=program)
    world.api.upload("load.csv", csv(world.readings(own, shed_kw)))
    world.api.advance_to(world.at("12:00", day=80))
    return own, f"/statements/{world.statement(own)['id']}"


def download(api, path, **query):
    return api.http.get(path, params=query).raise_for_status().content


def pdf_text(content):
    return "\n".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)


def correct(world, own):
    """Adds 20 kWh of relief."""
    world.api.upload("fix.csv", csv([f"{own},{world.at('15:00').isoformat()},81.25"]))


def test_from_provisional_through_a_dispute_to_an_invoice(world):
    own, path = settled(world, payees=[{"name": "Provider", "percent": 30}, {"name": "Customer", "percent": 70}])
    participant, analyst = world.as_participant(own), world.api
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
    own, path = settled(world)
    version = world.api.post(f"{path}/issue")["version"]
    first = world.api.post(f"{path}/finalize")["invoice"]
    before = world.api.get(path)
    correct(world, own)

    latest = world.statement(own)
    assert (latest["status"], latest["true_up"]["amount"]) == ("provisional", "510.00")
    assert latest["true_up"]["changes"][-1]["message"].endswith(
        "went from 95 to 100 kW: its load in the event changed."
    )
    assert world.api.get(path, version=version) == {**before, "latest_version": version + 1}
    world.api.post(f"{path}/issue")
    second = world.api.post(f"{path}/finalize")["invoice"]
    assert (second["amount"], int(second["number"][3:])) == ("510.00", int(first["number"][3:]) + 1)

    for shown in (before, latest):
        (tmp_path / "case.zip").write_bytes(download(world.api, f"{path}/case", version=shown["version"]))
        [again] = peakcall_json("settle", tmp_path / "case.zip")["statements"]
        assert again == {key: shown[key] for key in again}


def test_exports_hold_the_figures_and_keep_text_as_text(world):
    own, path = settled(world)
    world.api.post(f"{path}/adjustments", {"amount": "-1", "reason": "=1+1 <b>"})
    text = pdf_text(download(world.api, f"{path}/export", format="pdf"))
    assert all(expected in text for expected in ("$9,689.00", "=1+1 <b>", "baseline", "Money missed"))
    book = openpyxl.load_workbook(io.BytesIO(download(world.api, f"{path}/export", format="xlsx")))
    amount, reason = book["Lines"]["E4"], book["Lines"]["F4"]
    assert (amount.value, reason.value, reason.data_type) == (-1, "=1+1 <b>", "s")
    assert [cell.value for cell in book["Hours"][2]][2:] == [own, world.at("14:00").isoformat(), 500, 405]
    rows = list(csv_module.reader(download(world.api, f"{path}/export", format="csv").decode("utf-8-sig").splitlines()))
    assert rows[3][3:] == ["adjustment", "-1.00", "'=1+1 <b>"]


def test_piclo_needs_agreement_caps_adjustments_and_shows_the_providers_figures(world):
    own, path = settled(world, PICLO, shed_kw=90, rate=10)
    participant = world.as_participant(own)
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


def test_relief_so_far_while_the_event_runs_and_no_statement_is_issued_early(world):
    own, silent = (
        world.legacy_enroll("a", AUTO, sites=[{"id": world.id("a"), "baseline": "ny-weather-adjusted"}]),
        world.legacy_enroll("b", AUTO),
    )
    path = f"/events/{world.call(program=AUTO)}/relief"
    assert refusal(world.api.get, path).code == "no_relief"
    world.api.advance_to(world.at("15:40"))
    world.api.upload("so-far.csv", csv(list(world.readings(own, 80))[: -(24 * 4 - 62)]))
    mine, theirs = world.api.items(path)
    assert (mine["relief_kw"], mine["share_of_commitment"]) == (80, 0.8)
    assert mine["readings_through"] == world.at("15:30").isoformat()
    assert (theirs["enrollment"], theirs["sites_reporting"], theirs["readings_through"]) == (silent, 0, None)
    assert list(world.as_participant(own).items(path)) == [mine]
    assert refusal(world.api.post, f"/statements/{world.statement(own)['id']}/issue").code == "period_open"


def test_weather_by_api_gives_thermal_storage_its_baseline_and_piclo_skips_that_day(world):
    program = "connectedsolutions-targeted"
    thermal, piclo = world.legacy_enroll("t", program, technology="thermal", rate=None), world.legacy_enroll("p", PICLO)
    world.call("cs", program, end="17:00")
    world.call("piclo", PICLO, day=1)
    world.api.upload("load.csv", csv(world.readings(thermal, 40), world.readings(piclo, 0)))
    world.api.advance_to(world.at("18:00", day=1))
    assert "no_weather" in codes(world.statement(thermal)["warnings"])
    weather = load.rows(thermal, world.tuesday - timedelta(35), world.tuesday, lambda t: 60 + t.day, 60)
    world.api.upload("weather.csv", "\n".join(["site,start,temperature_f", *weather]).encode(), "/weather")
    assert world.statement(thermal)["total"] == "3000.00"
    assert world.statement(piclo)["events"][0]["sites"][0]["skipped_days"][str(world.tuesday)] == f"{program} event"


def test_a_real_time_price_can_come_after_the_event(world):
    own = world.legacy_enroll("a", "pge-ssp2", rate=None)
    event = world.call(program="pge-ssp2", start="14:00", end="16:00", award_kw=100, day_ahead_price=50)
    world.api.upload("load.csv", csv(world.readings(own, 150)))
    world.api.advance_to(world.at("18:00"))

    def july():
        return world.api.get(f"/statements/{own}.{world.year}-07-01")

    assert (july()["total"], codes(july()["warnings"])) == ("10.00", ["price_missing"])
    assert (
        refusal(world.api.send, "PATCH", f"/events/{event}/prices", json={"real_time_price": [1, 2, 3]}).status == 422
    )
    world.api.send("PATCH", f"/events/{event}/prices", json={"real_time_price": [100, 200]})
    assert (july()["total"], july()["warnings"]) == ("25.00", [])


def test_a_meter_that_has_long_been_silent_is_a_gap(world):
    own = world.legacy_enroll("a", AUTO)
    world.call(program=AUTO)
    old = [f"old,{own},{world.at('9:00', day=-200).isoformat()},1"]
    world.api.upload("load.csv", b"meter," + csv(old, (f"new,{row}" for row in world.readings(own, 95))))
    world.api.advance_to(world.at("18:00"))
    assert codes(world.statement(own)["warnings"]) == ["missing_data"]
