import pytest

from tests.support.clients.person import PASSWORD, Person, sign_in
from tests.support.running.stacks import query
from tests.support.scenes.world import AUTO, refusal


@pytest.mark.slow
def test_five_wrong_passwords_stop_the_sixth_try_whether_or_not_the_account_exists(world):
    known = Person.signed_in(world, "viewer").email
    assert [sign_in(world, known, guess).reply.status_code for guess in ("a", "b", "c", "d", PASSWORD)] == [401] * 4 + [
        200
    ]
    for email in (known, "nobody@example.com"):
        tries = [sign_in(world, email, guess) for guess in (*"abcde", PASSWORD)]
        assert [each.reply.status_code for each in tries] == [401] * 5 + [429]
        assert "Try again in 15 min" in tries[-1].text
    query(world.stack, "UPDATE registry.sign_in_attempts SET since = since - interval '15 minutes'")
    assert sign_in(world, known).reply.status_code == 200
    assert world.web.post(f"{world.stack.url}/auth/password", json={}).status_code == 404


@pytest.mark.parametrize("how", ["sign out", "disable", "new role", "new password", "expire"])
def test_a_session_ends_everywhere(world, how):
    person = Person.signed_in(world, "operator")
    [token] = (each["value"] for each in person.cookies() if "session" in each["name"])
    api, user = world.enter_context(world.stack.client(token)), f"/users/{person.id}"
    assert "items" in api.get("/events")
    if how == "sign out":
        person.click("Sign out")
    elif how == "new password":
        Person(world).open(world.api.post(f"{user}/links")["url"]).submit(password="another long one")
    elif how == "expire":
        query(
            world.stack,
            "UPDATE notification.credentials SET expires_at = now() WHERE id LIKE $1",
            f"session/{person.id}/%",
        )
    else:
        world.api.send(
            "PUT",
            user,
            json={"name": "O", "role": "viewer" if how == "new role" else "operator", "disabled": how == "disable"},
        )
    assert refusal(api.get, "/events").status == 401
    assert person.open("/events").reply.url.path == "/sign-in"


def test_a_form_from_another_site_changes_nothing(world):
    world.enroll("a", AUTO)
    event, person, other = (
        world.call(program=AUTO),
        Person.signed_in(world, "operator"),
        Person.signed_in(world, "operator"),
    )
    own, others = (each.page.xpath("//input[@name='form_token']/@value")[0] for each in (person, other))
    for path in (f"/do/cancel-event?_id={event}", "/call", "/upload", "/sign-out", "/sign-in"):
        for data, headers in (
            ({}, {}),
            ({"form_token": others}, {}),
            ({"form_token": own}, {"Sec-Fetch-Site": "same-site"}),
        ):
            assert person.http.post(path, data=data, headers=headers).status_code == 403, path
    assert person.http.post(f"/api/v1/events/{event}/cancel").status_code == 401
    assert world.api.get(f"/events/{event}")["status"] == "scheduled"
    for target in ("//example.com", "https://example.com", "/%5Cexample.com", "/%09/example.com"):
        assert str(sign_in(world, person.email, at=f"/sign-in?next={target}").reply.url) == f"{world.stack.url}/"


def test_each_role_sees_only_its_own_pages_also_with_a_bearer_token(world):
    own, rival = world.enroll("own", AUTO), world.enroll("rival", AUTO)
    event, secret = world.call(program=AUTO), world.call("secret", AUTO, day=1, enrollments=[rival.enrollment])
    person = Person.signed_in(world, "participant", own.participant)
    for path in ("/", "/events", f"/events/{event}", "/sites", "/enrollments", "/statements", "/participants"):
        assert "rival" not in person.open(path).reply.text.lower(), path
    for path in (
        f"/events/{secret}",
        f"/participants/{rival.participant}",
        f"/events/{event}/proofs/{rival.participant}",
        f"/download/sites/{rival.site}",
    ):
        assert person.open(path).reply.status_code == 404, path
    for path in ("/users", "/audit-log", "/sandbox", "/call", "/do/cancel-event", "/parked-messages"):
        assert person.open(path).reply.status_code == 403, path
    assert "Cancel" not in Person.signed_in(world, "viewer").open(f"/events/{event}").text
    assert "Cancel" in world.api.http.get(f"{world.stack.url}/events/{event}").text
    assert world.web.get(f"{world.stack.url}/events", headers={"Authorization": "Bearer no"}).status_code == 401
