"""A form acts only on the revision that its person read, however long ago the page was opened."""

import pytest

from tests.support.clients.person import Person
from tests.support.scenes.applying import TARGETED, Spring, filled_template, form, send_batch


@pytest.fixture
def spring(stack):
    with Spring(stack, next(stack.years)) as spring:
        yield spring


@pytest.mark.services("notification")
def test_an_application_that_changed_after_it_was_read_is_not_approved_until_it_is_shown(spring):
    own, site = spring.aggregator("acme"), spring.id("mill")
    batch = send_batch(own, TARGETED, filled_template(own, TARGETED, [form(site, pledged_kw=50)]))["id"]
    path = f"/applications/{batch}.1"
    staff = Person.signed_in(spring, "operator").open(path)
    other = Person.signed_in(spring, "operator").open(f"/applications?batch={batch}")
    own.send("PUT", path, json=form(site, pledged_kw=5000))

    assert other.click("Approve them all").submit().reply.status_code == 412
    assert "has changed since you read it" in staff.click("Approve").text
    assert (
        staff.http.post(staff.reply.url, data={"form_token": staff.page.forms[-1].fields["form_token"]}).status_code
        == 412
    )
    staff.submit(reason="It is small.")
    assert (staff.reply.status_code, "5000" in staff.text, "It is small." in staff.text) == (412, True, True)
    assert own.get(path)["status"] == "submitted"
    assert staff.submit().reply.is_success
    assert own.get(f"/enrollments/{own.get(path)['enrollment']}")["committed_kw"] == 5000


@pytest.mark.services("notification", "acknowledgement", "settlement", "vtn", "ingest")
def test_an_event_is_neither_confirmed_nor_answered_from_a_page_that_is_out_of_date(world):
    own = world.enroll("acme").participant
    event = world.call()
    path = f"/events/{event}"
    operator = Person.signed_in(world, "operator").open(path).click("Confirm")
    acme = Person.signed_in(world, "participant", own).open(path)
    tag = world.api.get(path)["etag"]
    moved = world.api.post(f"{path}/move", {"start": world.at("14:00", day=2)})

    assert (operator.submit().reply.status_code, f"Jul {world.tuesday.day + 2}" in operator.text) == (412, True)
    assert (world.api.get(path)["status"], acme.click("Accept").reply.status_code) == ("advisory", 412)
    assert (acme.submit().reply.status_code, world.states(event)) == (200, {own: "accepted"})

    def decline(if_match):
        body = {"participant": own, "answer": "declined"}
        return world.api.http.post(f"{path}/acknowledgements", json=body, headers={"If-Match": if_match}).status_code

    acme.open(path).click("Decline")
    assert (decline(tag), decline(moved["etag"]), acme.submit().reply.status_code) == (412, 200, 412)
    states = ("declined", "pending")
    assert [len(world.api.get(f"{path}/acknowledgements", state=state)["items"]) for state in states] == [1, 0]


@pytest.mark.services("notification", "vtn")
def test_no_contact_is_lost_to_one_with_the_same_role_and_address_or_to_a_second_editor(world):
    own = world.enroll("acme").participant
    path, shared = f"/participants/{own}", {"role": "primary", "email": f"primary@{own}.example.com"}
    first, second = (Person.signed_in(world, "operator").open(path) for _ in range(2))

    def names():
        return [contact["name"] for contact in world.api.get(path)["contacts"]]

    first.do("Add a contact", name="Days", **shared)
    assert second.click("Add a contact").submit(name="Nights", **shared).reply.status_code == 412
    assert second.column("Name") == ["Primary Primary", "Alternate Alternate", "Days Primary"]
    second.submit()
    assert names() == ["Primary", "Alternate", "Days", "Nights"]
    second.do("Add a contact", name="Nights", **shared).do("Remove", "Days")
    assert first.click("Remove", "Days").submit().reply.status_code == 409
    assert names() == ["Primary", "Alternate", "Nights"]


def test_a_statements_tag_changes_with_its_figures_and_its_status(world):
    acme = world.enroll("acme")
    world.api.advance_to(world.at("9:00", day=80))
    path = f"/statements/{world.statement(acme.enrollment)['id']}"
    analyst = Person.signed_in(world, "analyst").open(path)

    def step(name, tag, **body):
        return world.api.http.post(f"{path}/{name}", json=body, headers={"If-Match": tag})

    first = world.api.http.get(path).headers["ETag"]
    adjusted = step("adjustments", first, amount=500, reason="A meter's refund").headers["ETag"]
    assert [step(name, first).status_code for name in ("issue", "finalize")] == [412, 412]
    assert step("adjustments", first, amount=500, reason="A meter's refund").status_code == 412
    assert (analyst.click("Issue").submit().reply.status_code, "$10,500.00" in analyst.text) == (412, True)
    assert analyst.submit().reply.is_success
    assert (world.api.get(path)["status"], step("agree", adjusted).status_code) == ("issued", 412)
    dispute = {"id": world.id("d"), "line": "reservation", "reason": "Too low."}
    disputed = step("disputes", world.statement(acme.enrollment)["etag"], **dispute).headers["ETag"]
    resolved = step(f"disputes/{dispute['id']}/resolve", disputed, resolution="In part.", adjustment=10)
    assert step("issue", resolved.headers["ETag"]).json()["total"] == "10510.00"
    assert step("finalize", world.statement(acme.enrollment)["etag"]).json()["status"] == "final"
    assert "colour" in world.api.get("/statements", colour="red")["warnings"][-1]["message"]
