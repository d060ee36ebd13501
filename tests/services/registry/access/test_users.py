import pytest

from tests.support.clients.person import PASSWORD, Person
from tests.support.scenes.world import refusal

pytestmark = [pytest.mark.services(), pytest.mark.one_process]


def test_a_new_link_replaces_the_last_and_there_is_one_first_admin(world):
    replaced, link = (world.api.post("/first-admin-links")["url"] for _ in range(2))
    assert Person(world).open(replaced).reply.status_code == 410
    Person(world).open(link).submit(name="Ada", email="Ada@example.com", password=PASSWORD)
    assert refusal(world.api.post, "/first-admin-links").code == "has_admin"
    [user] = world.api.items("/users", sort="signed_in_at")
    assert (user["email"], user["role"], world.api.get(f"/users/{user['id']}")) == ("ada@example.com", "admin", user)
    twin = {"name": "Twin", "email": "ADA@example.com", "role": "viewer"}
    assert refusal(world.api.post, "/users", twin).code == "email_taken"
