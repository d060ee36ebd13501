import json

import pytest

from peakcall_cli.client import wait_until
from tests.support.clients.oadr3 import V30, V31, VERSIONS, Client3, check, payloads
from tests.support.running.receiver import Receiver
from tests.support.scenes.world import TERM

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


@pytest.mark.one_process
def test_business_logic_is_told_of_a_vens_resources_and_another_ven_is_not(world):
    ven, rival = (Client3.ven(world, V31, world.enroll(name).participant) for name in "ab")
    logic_receiver, rival_receiver = world.enter_context(Receiver()), world.enter_context(Receiver())
    for client, receiver in ((Client3.business(world, V31), logic_receiver), (rival, rival_receiver)):
        wanted = {"objects": ["RESOURCE"], "operations": ["CREATE", "DELETE"], "callbackUrl": receiver.url}
        client.send("POST", "/subscriptions", {"clientName": "gw", "objectOperations": [wanted]})

    path = f"/resources/{ven.send('POST', '/resources', {'resourceName': 'chiller'})['id']}"
    logic_receiver.posts(1)
    ven.send("PUT", path, {"resourceName": "pump"})
    ven.send("DELETE", path)
    told = [(post.json["operation"], post.json["object"]["resourceName"]) for post in logic_receiver.posts(2)]
    assert told == [("CREATE", "chiller"), ("DELETE", "pump")]
    assert [request.method for request in rival_receiver.requests] == ["GET"]
