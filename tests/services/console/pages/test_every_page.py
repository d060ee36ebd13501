"""Every page and form opens, for every role, without a browser."""

import pytest

from peakcall_cli.client import segment
from tests.support.clients.console_pages import LINKED_PAGES, crawl, set_the_scene
from tests.support.clients.person import Person

pytestmark = pytest.mark.one_process

ADMIN_PAGES = {
    "/users",
    "/audit-log",
    "/parked-messages",
    "/published-records",
    "/checkup",
    "/backups",
    "/test-messages",
}


@pytest.mark.parametrize(
    ("role", "not_offered"),
    [
        ("admin", set()),
        ("viewer", ADMIN_PAGES | {"/tokens", "/call", "/upload", "/apply", "/sandbox"}),
        ("participant", ADMIN_PAGES | {"/call", "/participants", "/sandbox"}),
    ],
    ids=["admin", "viewer", "participant"],
)
@pytest.mark.slow
def test_a_role_is_offered_its_pages_and_each_of_them_opens(world, role, not_offered):
    ids = set_the_scene(world)
    person = Person.signed_in(world, role, ids.participant if role == "participant" else None)
    found = crawl(person, f"/statements/{segment(world.statement(ids.enrollment)['id'])}", sorting=False)
    assert LINKED_PAGES - found.keys() == not_offered


def test_every_page_of_an_empty_system_opens(world):
    admin = Person.signed_in(world, "admin")
    assert "Nobody is enrolled yet" in admin.text
    found = crawl(admin, "/", sorting=False)
    assert {path for path in LINKED_PAGES if "{" not in path} <= found.keys()


@pytest.mark.services("notification", "acknowledgement", "vtn", "ingest")
def test_a_refusal_is_a_page_with_its_status(world):
    viewer = Person.signed_in(world, "viewer")
    for path, status, text in (
        ("/events/unknown", 404, "Not found"),
        ("/do/unknown", 404, "Not found"),
        ("/do/add-user", 403, "The role viewer cannot do this."),
        ("/call", 403, "Only an operator or an admin can call an event."),
    ):
        assert (viewer.open(path).reply.status_code, text in viewer.text) == (status, True), path


def test_the_first_page_shows_events_and_names_the_parts_whose_services_fail(world, monkeypatch):
    world.enroll("acme")
    world.call()
    for service in ("acknowledgement", "vtn"):
        monkeypatch.delitem(world.stack.joined, service)
    page = Person.signed_in(world, "operator").text
    for text in ("Term-DLM event", "Warning. Answers:", "Warning. VENs:"):
        assert text in page
