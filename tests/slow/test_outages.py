"""The whole system is down for days, and then starts again."""

import pytest

from peakcall_cli.client import wait_until
from tests.support.running.stacks import new_stack
from tests.support.scenes.world import AUTO, World, codes

OPERATORS = "control@example.com"


@pytest.fixture
def world(tmp_path):
    options = ["--sandbox", "--clock", "2041-01-01T00:00:00Z"]
    with new_stack(tmp_path, options, OPERATOR_EMAILS=OPERATORS) as stack, World(stack, 2041) as world:
        world.options = options
        yield world


def test_operators_get_one_account_and_nobody_a_pointless_message_or_a_past_deadline(world):
    term, auto = world.enroll("term").participant, world.enroll("auto", AUTO).participant
    to_term, to_auto = (f"primary@{participant}.example.com" for participant in (term, auto))
    told_advisory = world.call("told")
    world.api.post(f"/events/{told_advisory}/acknowledgements", {"participant": term, "answer": "accepted"})
    world.mail(to_term)
    held_advisory = world.call("held", day=1, notify_at=world.at("12:00"))
    stale = [world.call(f"stale{day}", AUTO, day=day, notify_at=world.at("13:00", day)) for day in (0, 1)]
    still_on = world.call("evening", AUTO, "19:00", "23:00", day=3, notify_at=world.at("13:00", day=3))
    untouched = world.call("later", AUTO, day=5, notify_at=world.at("13:00", day=5))

    world.stack.stop()
    world.options[-1] = world.at("17:00", day=3).isoformat()
    world.stack.start()

    [account] = world.mail(OPERATORS)
    assert account["subject"] == "[Sandbox] peakcall was down: 5 events need a look"
    paragraphs = {
        event: next(line for line in account["body"].splitlines() if f"event {event}," in line)
        for event in (told_advisory, held_advisory, *stale, still_on)
    }
    assert [event for event, text in paragraphs.items() if "never sent" in text] == [held_advisory, *stale]
    assert [event for event, text in paragraphs.items() if "It lapsed" in text] == [told_advisory, held_advisory]
    assert [outage["missed"] for outage in world.api.items("/outages")] == [
        [paragraphs[event] for event in (still_on, stale[0], told_advisory, held_advisory, stale[1])]
    ]
    assert "peakcall was down" in world.api.http.get(f"{world.stack.url}/").text
    for event in stale:
        found = world.api.get(f"/events/{event}")
        assert (found["status"], codes(found["warnings"])) == ("completed", ["notices_missed", "system_was_down"])
    assert world.api.get(f"/events/{untouched}")["warnings"] == []

    [notice] = world.mail(to_auto)
    assert (still_on in notice["body"], "decline by Fri" in notice["body"], ", 5:0" in notice["body"]) == (True,) * 3
    world.await_states(still_on, {auto: "pending"})
    assert world.api.get(f"/events/{still_on}")["revision"] == 1

    # Silence counts from the restart, and its alert is the only other message that operators get.
    world.api.advance_to(world.at("17:10", day=3))
    world.alert("No answer", auto)
    wait_until("the proof", lambda: world.standing(still_on, auto)["escalated_to"] == "operator")
    escalations = world.api.get(f"/events/{still_on}/proofs/{auto}")["escalations"]
    assert [(each["step"], each["at"][11:15]) for each in escalations] == [("alternate", "17:1"), ("operator", "17:1")]
    assert (len(world.mail(OPERATORS)), len(world.mail(to_term)), len(world.mail(to_auto))) == (2, 1, 1)

    world.stack.stop()
    world.stack.start()
    assert (len(list(world.api.items("/outages"))), world.states(still_on)) == (1, {auto: "overdue"})
