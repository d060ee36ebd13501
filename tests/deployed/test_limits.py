"""Limits on rates, in processes that have lower ones."""

from tests.support.clients.oadr2 import RawVen
from tests.support.clients.person import PASSWORD, Person
from tests.support.running.stacks import replica
from tests.support.scenes.world import AUTO

MANY = 200


def first_refusal(world, url, token):
    replies = (world.web.get(url, headers={"Authorization": f"Bearer {token}"}) for _ in range(MANY))
    return next(((n, reply) for n, reply in enumerate(replies) if not reply.is_success), None)


def test_a_participant_is_held_to_its_rate_and_neither_another_nor_the_control_room_is(world):
    url = world.enter_context(replica(world.stack, "vtn", REQUESTS_PER_SECOND="1"))
    one, other = (world.enroll(name, AUTO) for name in "ab")
    for path, credentials in (("api/v1/vens", "tokens"), ("openadr3/3.1.0/events", "vens")):
        for own in (one, other):
            token = world.api.post(f"/participants/{own.participant}/{credentials}", {"name": "Script"})["token"]
            taken, refusal = first_refusal(world, f"{url}/{path}", token)
            assert taken >= 20
            assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "2")
            assert "after a burst of 20" in refusal.json()["detail"]
    assert first_refusal(world, f"{url}/api/v1/vens", world.stack.token) is None

    ven = RawVen(world, world.ven(one.participant), url=f"{url}/OpenADR2/Simple/2.0b")
    assert {ven.poll().status for _ in range(MANY)} == {200}
    assert any(ven.request_events().status == 429 for _ in range(MANY))


def test_wrong_passwords_are_counted_by_the_address_that_a_trusted_proxy_gives(world):
    def status(url, address, password):
        person = Person(world)
        person.http.base_url, person.http.headers["X-Forwarded-For"] = url, address
        return person.open("/sign-in").submit(email=email, password=password).reply.status_code

    behind_proxy = world.enter_context(replica(world.stack, "console", TRUSTED_PROXIES="127.0.0.0/8"))
    for url, from_elsewhere in ((behind_proxy, 200), (world.stack.url, 429)):
        email = Person.signed_in(world, "viewer").email
        assert [status(url, "192.0.2.1", "wrong") for _ in range(6)] == [401] * 5 + [429]
        assert status(url, "192.0.2.2", PASSWORD) == from_elsewhere
