import json

import pytest

from peakcall_cli.client import wait_until
from tests.support.oadr3 import V30, V31, VERSIONS, Client3, check, payloads
from tests.support.receiver import Receiver
from tests.support.world import TERM

pytestmark = pytest.mark.services("notification", "vtn", "acknowledgement")


@pytest.mark.parametrize("version", VERSIONS)
def test_a_subscriber_is_told_of_each_revision_and_that_is_delivery(world, version):
    own, statuses = world.enroll("a").participant, [503]
    world.set_contacts(own, None)

    def respond(request):
        return statuses.pop() if statuses and request.method == "POST" else 200, request.query.get("echo", "")

    ven, receiver = Client3.ven(world, version, own), world.enter_context(Receiver(respond))
    if version == V31:
        for reply, cause in (((200, "hello"), "?echo="), ((302, ""), "redirects are not followed")):
            wrong = world.enter_context(Receiver(lambda _, reply=reply: reply))
            assert cause in ven.subscribe(wrong.url, TERM, status=400)["detail"]
            assert len(wrong.requests) == 1
    subscription = ven.subscribe(receiver.url, TERM)
    assert ven.get("/subscriptions", programID=TERM) == [subscription]
    assert "sesame" not in json.dumps(world.api.get(f"/vens/{ven.id}/messages"))

    event = world.call()
    assert wait_until("the delivery", lambda: world.standing(event, own)["delivered_at"])
    world.api.post(f"/events/{event}/confirm")
    receiver.posts(3)
    world.api.post(f"/events/{event}/cancel")
    posts = receiver.posts(4)
    verbs = ["POST", "POST", "PUT", "DELETE"] if version == V30 else ["CREATE", "CREATE", "UPDATE", "DELETE"]
    assert [each.json["operation"] for each in posts] == verbs
    assert [payloads(each.json["object"])["REVISION"] for each in posts] == [1, 1, 2, 3]
    assert {each.headers["authorization"] for each in posts} == {"Bearer sesame"}
    for each in posts:
        check(version, {"$ref": "#/components/schemas/event"}, each.json["object"])
    ven.send("PUT", f"/subscriptions/{subscription['id']}", subscription | {"clientName": "other"})
    assert ven.send("DELETE", f"/subscriptions/{subscription['id']}")["clientName"] == "other"
