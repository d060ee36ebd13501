"""A program's own wording of its notices."""

import pytest

from tests.support.scenes.world import AUTO, TERM, refusal

pytestmark = pytest.mark.services("notification")


def test_a_programs_template_is_checked_previewed_and_used(world):
    participant, path = world.enroll("a", title="A & B").participant, f"/programs/{TERM}/templates/email"
    for text, cause in {
        "{{ whn }}": "there is no value",
        "{% for x in when %}{% endfor %}": "line 1",
        "{{ when.upper() }}": "only values",
        "{{ when }}": "how to answer",
        "{{ instruction }} {{ how_to_answer }}": "first line is the subject",
        "{{ when }}\n{{ how_to_answer }}": "would read like a dispatch",
    }.items():
        assert cause in refusal(world.api.send, "PUT", path, json={"text": text}).problem["detail"]

    text = "DR: {{ program }}\nHello {{ participant }}. {{ instruction }}\n{{ how_to_answer }}"
    times = {"start": world.at("14:00"), "end": world.at("18:00")}
    previews = world.api.post(f"/programs/{TERM}/notice-previews", {**times, "templates": {"email": text}})["items"]
    assert [(each["channel"], each["subject"]) for each in previews] == [
        ("email", "DR: Term-DLM"),
        ("sms", None),
        ("voice", None),
    ]
    assert all("2:00 PM EDT" in each["text"] for each in previews)

    world.api.send("PUT", path, json={"text": text})
    world.callback(world.api.send, "DELETE", path)
    other = world.enroll("b", AUTO).participant
    world.call("term"), world.call("auto", AUTO)
    assert world.mail(f"primary@{participant}.example.com")[0]["body"].startswith("Hello A & B. It is likely")
    assert "Hello" not in world.mail(f"primary@{other}.example.com")[0]["body"]
