"""Homes get their notices and commands, and report overrides."""

import pytest
from standardwebhooks import Webhook

from peakcall_cli.client import wait_until
from peakcall_cli.demo.vens import VenFleet
from tests.support.clients.oadr2 import RawVen, event_opt
from tests.support.clients.oadr3 import V31, Client3
from tests.support.scenes.homes import Homes
from tests.support.scenes.world import refusal

pytestmark = pytest.mark.services("notification")


def test_homes_are_told_precooled_moved_moved_again_after_an_override_and_restored(world):
    homes = Homes(world)
    api, event, first = world.as_participant(homes.participant), homes.activate(), homes.cooled[0]
    [mail] = world.mail(f"{first}@example.com")
    assert "5 °F higher from" in mail["body"]
    assert homes.cooled[1] not in str(mail)
    assert "5F higher" in world.mail(world.phone())[0]["body"]

    homes.reach("13:15", "precool")
    homes.reach("14:10", "offset")
    changes = [{"site": first, "offset_f": -1, "set_point_f": 71}, {"site": homes.cooled[1], "offset_f": 7}]
    api.post(f"/events/{event}/overrides", {"overrides": [each | {"at": world.at("14:05")} for each in changes]})
    for wrong in ({"site": homes.heated}, {"site": first, "at": world.at("15:00")}):
        assert refusal(api.post, f"/events/{event}/overrides", {"overrides": [wrong]}).status == 422
    stranger = world.as_participant(world.enroll("stranger").participant)
    assert refusal(stranger.post, f"/events/{event}/overrides", {"overrides": [{"site": first}]}).status == 404
    assert refusal(stranger.get, f"/sites/{first}/thermostat").status == 404
    homes.reach("15:35", "reissue")
    api.post(f"/events/{event}/overrides", {"overrides": [{"site": homes.cooled[2], "at": world.at("15:35")}]})

    assert homes.reach("18:00", "restore") == [
        ("precool", -3, homes.cooled),
        ("offset", 5, homes.cooled),
        ("reissue", 5, [first]),
        ("restore", 0, homes.cooled),
    ]
    [hook], last = api.items(f"/participants/{homes.participant}/webhooks"), homes.receiver.requests[-1]
    assert Webhook(hook["secret"]).verify(last.body, last.headers)["data"]["event"] == event
    trail = [each["what"] for each in homes.audit(first)]
    assert sorted(trail) == ["notice", "offset", "override", "precool", "reissue", "restore"]
    assert homes.audit(homes.heated) == []
    assert [homes.run()[name] for name in ("homes", "overridden_homes", "opted_out_homes")] == [3, 2, 1]


def test_a_cancellation_restores_at_once_however_often_the_platform_refuses(world):
    refusals = [400, 503]
    homes = Homes(world, lambda post: (refusals.pop() if b'"restore"' in post.body and refusals else 200, ""))
    event = homes.activate()
    homes.reach("14:30", "offset")
    world.api.post(f"/events/{event}/cancel")
    wait_until("the restore", lambda: any(e["what"] == "restore" and e["sent_at"] for e in homes.audit(homes.all[0])))
    assert (refusals, homes.commands("restore")[-1]) == ([], ("restore", 0, homes.cooled))
    assert "cancelled" in world.mail(f"{homes.all[0]}@example.com", 2)[-1]["subject"]


@pytest.mark.services("notification", "vtn", "acknowledgement")
def test_vens_get_the_schedule_and_report_overrides(world):
    homes, seen = Homes(world), []
    real = world.ven(homes.participant)["token"]
    world.enter_context(VenFleet(world.stack.vtn_url)).start("hub", real, lambda event: seen.append(event) or "optIn")
    old, new = RawVen(world, world.ven(homes.participant)), Client3.ven(world, V31, homes.participant)
    event = homes.activate()

    def schedules():
        return [each for each in seen if each["event_signals"][-1]["signal_name"] == "LOAD_CONTROL"]

    [schedule] = wait_until("the schedule", schedules)
    intervals = schedule["event_signals"][-1]["intervals"]
    assert [(each["signal_payload"], each["duration"].seconds // 60) for each in intervals] == [(-3, 30), (5, 255)]
    assert schedule["active_period"]["dtstart"] == world.at("13:15")
    assert schedule["targets_by_type"]["resource_id"] == homes.cooled

    homes.reach("14:30", "offset")
    [signal] = (name for name in old.request_events().all("eventID") if "~" in name)

    def opt_out(home):
        target = f"<eiTarget><resourceID>{home}</resourceID></eiTarget>"
        return old.send("EiOpt", "oadrCreateOpt", f"<optID>o</optID>{event_opt(signal, 0, 'optOut')}{target}").code

    assert (opt_out(homes.heated), opt_out(homes.cooled[0])) == (462, 200)
    [offsets] = (each for each in new.get("/events") if "~" in each["eventName"])
    assert [each["payloads"][0] for each in offsets["intervals"]] == [
        {"type": "CONTROL_LEVEL_OFFSET", "values": [offset]} for offset in (-3, 5)
    ]
    new.report(offsets, homes.cooled[1], ("OVERRIDE", [True]))
    wait_until("both overrides", lambda: homes.run()["overridden_homes"] == 2)
    assert world.states(event) == {homes.participant: "accepted"}
    assert homes.reach("16:01", "reissue")[-1][2] == homes.cooled[:2]
    assert wait_until("the re-issue", lambda: schedules()[1:])[0]["targets_by_type"]["resource_id"] == homes.cooled[:2]
    called = [each["eventName"] for each in Client3.business(world, V31).get("/events", programID=offsets["programID"])]
    assert not [name for name in called if "~" in name]
