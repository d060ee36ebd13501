"""These tests start `peakcall up` for themselves, with an OpenID provider, and with nobody who can sign in."""

import re
from itertools import count

import httpx
import pytest
from oidc_provider_mock import User, run_server_in_thread

from tests.support.clients.person import PASSWORD, Person, sign_in
from tests.support.running.stacks import new_stack, query, replica
from tests.support.scenes.world import refusal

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


def test_openid_connect_admits_known_people_and_binds_each_to_one_subject(world):
    for name in ("pat", "sam"):
        world.api.post("/users", {"name": name.title(), "email": f"{name}@example.com", "role": "analyst"})

    def through_provider(subject, finisher=None, link="/statements"):
        person = Person(world).open(link)
        at_provider = person.http.get(person.page.xpath("//a[contains(@href, 'provider')]/@href")[0])
        assert at_provider.url.params["code_challenge_method"] == "S256"
        back = person.http.post(at_provider.url, data={"sub": subject}, follow_redirects=False)
        return (finisher or person).open(back.headers["location"]).reply

    assert (through_provider("pat").url.path, through_provider("pat").status_code) == ("/statements", 200)
    assert through_provider("pat", link="/api/v1/vens?silent=true").url.raw_path == b"/vens?silent=true"
    assert [through_provider(each).status_code for each in ("same-address", "unverified", "stranger")] == [403] * 3
    assert through_provider("pat", finisher=Person(world)).status_code == 403
