"""These have a system of their own, with an OpenID provider, and at first with nobody who can sign in."""

import re
from itertools import count

import httpx
import pytest
from oidc_provider_mock import User, run_server_in_thread

from tests.support.person import PASSWORD, Person
from tests.support.stacks import new_stack, query, replica
from tests.support.world import AUTO, refusal

ACCOUNTS = [
    User(sub="pat", claims={"email": "Pat@example.com", "email_verified": True}),
    User(sub="same-address", claims={"email": "pat@example.com", "email_verified": True}),
    User(sub="unverified", claims={"email": "sam@example.com", "email_verified": False}),
    User(sub="stranger", claims={"email": "stranger@example.com", "email_verified": True}),
]


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    with run_server_in_thread(require_nonce=True, user_claims=ACCOUNTS) as provider:
        oidc = {
            "OIDC_ISSUER": f"http://127.0.0.1:{provider.server_port}",
            "OIDC_CLIENT_ID": "peakcall",
            "OIDC_CLIENT_SECRET": "s3/cret",
        }
        with new_stack(
            tmp_path_factory.mktemp("console"), ["--sandbox", "--clock", "2036-01-01T00:00:00Z"], **oidc
        ) as stack:
            stack.years = count(2036)
            yield stack


def sign_in(world, email, password=PASSWORD, at="/sign-in"):
    return Person(world).open(at).submit(email=email, password=password)


def test_the_first_start_prints_a_link_that_makes_one_admin_once(world):
    [link] = re.findall(r"http\S+/welcome\S+", (world.stack.folder / "up.log").read_text())
    first, second = Person(world).open(link), Person(world).open(link)
    who = {"name": "Ada", "email": "ada@example.com"}
    assert "12 characters or more" in first.submit(**who, password="eleven char").text
    assert "Nobody is enrolled yet" in first.submit(**who, password="twelve chars").text
    assert second.submit(name="Eve", email="eve@example.com", password=PASSWORD).reply.status_code == 410
    assert refusal(world.api.post, "/first-admin-links").code == "has_admin"
    assert sign_in(world, " ADA@example.com", "twelve chars", "/users").column("Name") == ["Ada"]
    assert "twelve chars" not in str(query(world.stack, "SELECT * FROM registry.users"))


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
    world.legacy_enroll("a", AUTO)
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


def test_cookies_and_headers_are_strict_and_behind_tls_cookies_are_secure(world):
    person = Person.signed_in(world, "viewer")
    policy = person.reply.headers["content-security-policy"]
    assert ("default-src 'none'" in policy, "frame-ancestors 'none'" in policy, "unsafe" in policy) == (
        True,
        True,
        False,
    )
    assert re.search("HttpOnly.*SameSite=lax", person.reply.history[0].headers["set-cookie"])
    with replica(world.stack, "console", PUBLIC_URL="https://dr.example.com") as url:
        assert re.match("__Host-.*Secure", httpx.get(f"{url}/sign-in", trust_env=False).headers["set-cookie"])


def test_each_role_sees_only_its_own_pages_also_with_a_bearer_token(world):
    own, rival = world.legacy_enroll("own", AUTO), world.legacy_enroll("rival", AUTO)
    event, secret = world.call(program=AUTO), world.call("secret", AUTO, day=1, enrollments=[rival])
    person = Person.signed_in(world, "participant", own)
    for path in ("/", "/events", f"/events/{event}", "/sites", "/enrollments", "/statements", "/participants"):
        assert "rival" not in person.open(path).reply.text.lower(), path
    for path in (
        f"/events/{secret}",
        f"/participants/{rival}",
        f"/events/{event}/proofs/{rival}",
        f"/download/sites/{rival}",
    ):
        assert person.open(path).reply.status_code == 404, path
    for path in ("/users", "/audit-log", "/sandbox", "/call", "/do/cancel-event", "/parked-messages"):
        assert person.open(path).reply.status_code == 403, path
    assert "Cancel" not in Person.signed_in(world, "viewer").open(f"/events/{event}").text
    assert "Cancel" in world.api.http.get(f"{world.stack.url}/events/{event}").text
    assert world.web.get(f"{world.stack.url}/events", headers={"Authorization": "Bearer no"}).status_code == 401


def test_openid_connect_admits_known_people_and_binds_each_to_one_subject(world):
    for name in ("pat", "sam"):
        world.api.post("/users", {"name": name.title(), "email": f"{name}@example.com", "role": "analyst"})

    def through_provider(subject, finisher=None):
        person = Person(world).open("/statements")
        at_provider = person.http.get(person.page.xpath("//a[contains(@href, 'provider')]/@href")[0])
        assert at_provider.url.params["code_challenge_method"] == "S256"
        back = person.http.post(at_provider.url, data={"sub": subject}, follow_redirects=False)
        return (finisher or person).open(back.headers["location"]).reply

    assert (through_provider("pat").url.path, through_provider("pat").status_code) == ("/statements", 200)
    assert [through_provider(each).status_code for each in ("same-address", "unverified", "stranger")] == [403] * 3
    assert through_provider("pat", finisher=Person(world)).status_code == 403


def test_a_change_is_in_the_audit_log_under_its_makers_name_and_a_refusal_or_a_check_is_not(world):
    world.legacy_enroll("a", AUTO)
    name = f"Olive {world.year}"
    operator = Person.signed_in(world, "operator", name=name)
    when = {"program": AUTO, "date": world.tuesday, "start": "14:00", "end": "18:00"}
    operator.open("/call").submit(**when).submit()
    event = operator.reply.url.path.rpartition("/")[2]
    assert operator.click("Extend").submit(end=f"{world.tuesday}T13:00").reply.status_code == 422
    operator.open(f"/events/{event}").do("Cancel")
    made = [(each["action"], each["subject"]) for each in world.api.items("/audit-log", q=name)]
    assert made[1:] == [("call_event", event), ("cancel_event", event)]
    assert made[0][0] == "set_password"
