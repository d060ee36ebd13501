from functools import partial

import pytest

from tests.support.clients.browser import chromium, needs_browser, new_page
from tests.support.clients.person import Person

pytestmark = pytest.mark.services("notification", "acknowledgement")


def test_both_contacts_get_mail_and_only_the_links_button_answers(world):
    own, silent = world.enroll("a", title="Søren <b>& Co</b>").participant, world.enroll("b").participant
    event = world.call(reason="Heat <script>")
    for role in ("primary", "alternate"):
        [mail] = world.mail(f"{role}@{own}.example.com")
        assert mail["subject"].endswith(f"Tue Jul {world.tuesday.day}, 2:00 PM EDT to 6:00 PM EDT")
        assert "Søren <b>& Co</b>" in mail["body"]
    link = world.link(own)

    page = world.web.get(link, params={"answer": "accepted", "revision": 1}).text
    assert "Søren &lt;b&gt;&amp; Co" in page
    assert "<script>" not in page
    assert world.states(event) == {own: "pending", silent: "pending"}

    forged = link[:-4] + ("AAAA" if link[-4:] != "AAAA" else "BBBB")
    assert world.web.post(forged, data={"answer": "accepted", "revision": 1}).status_code == 404
    for answer in ("declined", "accepted"):
        assert world.web.post(link, data={"answer": answer, "revision": 1}).status_code == 200
        assert world.states(event) == {own: answer, silent: "pending"}
    world.api.advance_to(world.at("10:05", day=-1))
    assert world.states(event) == {own: "accepted", silent: "overdue"}


@needs_browser
def test_a_person_accepts_on_a_phone(world):
    own = world.enroll("a").participant
    event = world.call()
    with chromium() as browser, new_page(browser, viewport={"width": 375, "height": 667}) as page:
        page.goto(world.link(own))
        page.get_by_role("button", name="Accept").click()
        assert "Accepted" in page.get_by_role("status").inner_text()
    assert world.states(event) == {own: "accepted"}


def press(person, answer):
    """Gives the request that the button made, so that a test can send it again as a browser would."""
    fields = dict(person.page.forms[0].form_values()) | {"answer": answer}
    again = partial(person.http.post, person.reply.url, data=fields)
    return again(), again


def test_an_old_press_never_replaces_a_newer_answer_but_a_new_press_does(world):
    own = world.enroll("a").participant
    event, link = world.call(), world.link(own)
    first, second = Person(world).open(link), Person(world).open(link)
    reply, accept_again = press(first, "accepted")
    assert (reply.request.method, reply.status_code, str(reply.url)) == ("GET", 200, link)
    assert accept_again().status_code == 200

    world.api.post(f"/events/{event}/acknowledgements", {"participant": own, "answer": "declined"})
    for refused in (accept_again(), press(second, "accepted")[0]):
        assert (refused.status_code, "A newer answer" in refused.text, "Declined" in refused.text) == (409, True, True)
    assert world.web.post(link, data={"answer": "accepted", "revision": 1}).status_code == 409
    assert world.states(event) == {own: "declined"}

    _, accept_again = press(first.open(link), "accepted")
    assert world.states(event) == {own: "accepted"}
    press(first, "declined")
    assert (accept_again().status_code, world.states(event)) == (409, {own: "declined"})


def test_an_answer_from_a_page_of_the_old_times_does_not_count_for_the_moved_event(world):
    own = world.enroll("a").participant
    event = world.call()
    person = Person(world).open(world.link(own))
    world.api.post(f"/events/{event}/move", {"start": world.at("14:00", day=1)})
    assert (press(person, "accepted")[0].status_code, world.states(event)) == (409, {own: "pending"})


def test_the_link_of_a_contact_who_was_removed_shows_nothing_and_takes_no_answer(world):
    own = world.enroll("a").participant
    event, link = world.call(), world.link(own)
    world.set_contacts(own, {"email": f"PRIMARY@{own}.example.com"})
    assert world.web.get(link).status_code == 200
    world.set_contacts(own, None, {})
    for refused in (world.web.get(link), world.web.post(link, data={"answer": "declined", "revision": 1})):
        assert (refused.status_code, "no longer a contact" in refused.text, event in refused.text) == (403, True, False)
    assert world.states(event) == {own: "pending"}
