from peakcall_cli.client import wait_until
from tests.support.oadr2 import RawVen
from tests.support.world import AUTO, TERM, codes, refusal

DAILY, PGE = "connectedsolutions-daily", "pge-ssp2"


def violations(call, *arguments, **options):
    return codes(refusal(call, *arguments, **options).problem["violations"])


def test_an_event_is_narrowed_by_feeder_and_others_can_be_called_at_the_same_time(world):
    own = world.legacy_enroll("a", AUTO, withdrawn_on=f"{world.year}-05-01")
    for name, feeder, rate_class in (("x", "F1", "SC2"), ("y", "F1", "SC7"), ("z", "F2", "SC2")):
        site = {
            "id": world.id(name),
            "participant": own,
            "name": name,
            "feeder": world.id(feeder),
            "rate_class": rate_class,
        }
        world.api.post("/sites", site)
    sites = [{"id": world.id(name), "pledged_kw": kw} for name, kw in (("x", 10), ("y", 30), ("z", 60))]
    terms = {
        "participant": own,
        "program": AUTO,
        "period": world.period,
        "committed_kw": 200,
        "rate": 1,
        "sites": sites,
    }
    world.api.post("/enrollments", {"id": world.id("n"), **terms})

    first = world.api.post("/events", world.event("1", AUTO, target={"feeder": world.id("F1"), "rate_class": ["SC2"]}))
    assert (first["sites"], first["committed_kw"]) == ([world.id("x")], 20)
    assert world.id("x") in world.mail(f"primary@{own}.example.com")[0]["body"]
    world.call("2", AUTO, target={"feeder": world.id("F2")})
    assert violations(world.call, "3", AUTO, target={"feeder": world.id("F1")}) == ["overlaps_event"]
    assert violations(world.call, "4", AUTO, day=1, target={"feeder": ["F9"]}) == ["unknown_target"]
    world.api.advance_to(world.at("18:00"))
    assert [[site["id"] for site in each["sites"]] for each in world.statement(world.id("n"))["events"]] == [
        [world.id("x")],
        [world.id("z")],
    ]


def test_moving_earlier_needs_full_notice_and_moving_later_does_not(world):
    own = world.legacy_enroll("a", AUTO)
    event = world.call(program=AUTO)
    world.api.post(f"/events/{event}/acknowledgements", {"participant": own, "answer": "accepted"})
    world.api.advance_to(world.at("13:55"))
    path = f"/events/{event}/move"
    assert violations(world.api.post, path, {"start": world.at("13:58")}) == ["notice_too_short"]
    assert violations(world.api.post, path, {"start": world.at("21:00")}) == ["outside_window"]
    moved = world.api.post(path, {"start": world.at("14:02")})
    assert (moved["end"], moved["revision"], world.states(event)) == (
        world.at("18:02").isoformat(),
        2,
        {own: "pending"},
    )
    world.api.advance_to(world.at("14:30"))
    assert refusal(world.api.post, path, {"start": world.at("15:00")}).code == "event_active"


def test_an_event_is_extended_then_ended_early_and_settled_for_the_time_that_it_ran(world):
    own = world.legacy_enroll("a", AUTO)
    ven, event = RawVen(world, world.ven(own)), world.call(program=AUTO)
    world.api.advance_to(world.at("15:00"))
    assert violations(world.api.post, f"/events/{event}/extend", {"end": world.at("24:30")}) == ["outside_window"]
    world.api.post(f"/events/{event}/extend", {"end": world.at("20:00")})
    assert "PT6H" in ven.poll().all("duration")
    ven.answer(event, 1, "optIn")
    ended = world.api.post(f"/events/{event}/end", {"end": world.at("16:30")})
    assert (ended["change"], ended["late"], world.states(event)) == ("ended", True, {own: "accepted"})
    assert wait_until("the notice", lambda: "Ends early" in world.mail(f"primary@{own}.example.com")[-1]["subject"])
    world.api.advance_to(world.at("16:40"))
    assert (ven.poll().events, ven.request_events().events) == ([(event, 2, "completed")], [])
    assert len(world.statement(own)["events"][0]["hours"]) == 3


def test_added_enrollments_need_full_notice_and_earlier_answers_stand(world):
    a, b, c = (world.legacy_enroll(name) for name in "abc")
    event = world.call(enrollments=[a])
    world.api.post(f"/events/{event}/acknowledgements", {"participant": a, "answer": "accepted"})
    assert world.api.post(f"/events/{event}/enrollments", {"enrollments": [b]})["committed_kw"] == 200
    assert world.states(event) == {a: "accepted", b: "pending"}
    world.api.advance_to(world.at("17:01", day=-1))
    assert violations(world.api.post, f"/events/{event}/enrollments", {"enrollments": [c]}) == ["notice_too_short"]


def test_a_held_notice_reaches_nobody_before_its_time(world):
    own = world.legacy_enroll("a")
    ven, api = RawVen(world, world.ven(own)), world.as_participant(own)
    assert violations(world.call, notify_at=world.at("17:01", day=-1)) == ["notice_too_short"]
    event, dropped = (world.call(name, day=n, notify_at=world.at("16:00", day=-1)) for n, name in enumerate("ed"))
    world.api.post(f"/events/{dropped}/cancel")
    assert (ven.request_events().events, list(api.items("/events"))) == ([], [])
    assert {each["status"] for each in world.api.items(f"/events/{event}/notices")} == {"waiting"}
    world.api.advance_to(world.at("16:00", day=-1))
    assert ven.poll().events == [(event, 0, "far")]
    assert [event in mail["body"] for mail in world.mail(f"primary@{own}.example.com")] == [True]


def test_a_forecast_of_93_percent_permits_an_advisory_and_97_prompts_for_one(world):
    def forecast(mw):
        body = {"program": TERM, "date": world.tuesday, "forecast_mw": mw, "season_peak_mw": 1000}
        return world.api.post("/forecasts", body)

    assert forecast(929.9)["advisory"] == "not_permitted"
    assert violations(world.call) == ["forecast_too_low"]
    move = f"/events/{world.call('later', day=1)}/move", {"start": world.at("14:00")}
    assert violations(world.api.post, *move) == ["forecast_too_low"]
    assert [forecast(mw)["advisory"] for mw in (930, 969.9)] == ["permitted"] * 2
    prompt = forecast(970)
    assert (prompt["advisory"], prompt["call_by"]) == ("required", world.at("17:00", day=-1).isoformat())
    wait_until("the prompt", lambda: any(str(world.tuesday) in m["body"] for m in world.mail("control@example.com")))
    event = world.api.post("/events", {"program": TERM, **prompt["call"]})["id"]
    assert [(f["event"], f["call"]) for f in world.api.items("/forecasts") if f["date"] == str(world.tuesday)] == [
        (event, None)
    ]


def test_an_enrollment_with_its_own_call_window_gets_an_event_of_its_own(world):
    usual, exporter = world.legacy_enroll("a"), world.legacy_enroll("b", call_window={"start": "16:00", "end": "20:00"})
    called = world.api.post("/events", world.event())
    assert (called["enrollments"], codes(called["warnings"])) == ([usual], ["other_call_window"])
    assert violations(world.call, "x", enrollments=[exporter]) == ["outside_window"]
    assert world.call("x", start="16:00", end="20:00", enrollments=[exporter])


def test_a_low_battery_is_excused_five_times_and_the_seasons_limit_holds(world):
    own = world.legacy_enroll("a", DAILY, technology="battery", rate=None)
    world.as_participant(own).send("PUT", f"/sites/{own}/charge", json={"percent": 89.9})
    called = [world.api.post("/events", world.event(f"e{n}", DAILY, end="16:00", day=n)) for n in range(6)]
    assert [each["enrollments"] for each in called] == [[]] * 5 + [[own]]

    for n in range(8):
        world.call(f"t{n}", "connectedsolutions-targeted", end="17:00", day=n)
    assert violations(world.call, "t8", "connectedsolutions-targeted", end="17:00", day=8) == ["event_limit_reached"]


def test_real_time_goes_only_to_automated_commercial_resources_of_three_months(world):
    since = {"participating_since": world.tuesday.replace(month=4)}
    fit, manual = world.legacy_enroll("fit", PGE, **since), world.legacy_enroll("manual", PGE, **since)
    for unfit in (world.legacy_enroll("new", PGE), world.legacy_enroll("homes", PGE, **since, residential=True), fit):
        world.ven(unfit)
    called = world.api.post("/events", world.event(program=PGE, start="17:05", end="17:20", kind="real_time"))
    assert (called["enrollments"], codes(called["warnings"])) == ([fit], ["not_eligible"] * 3)
    assert any(manual in warning["message"] for warning in called["warnings"])
