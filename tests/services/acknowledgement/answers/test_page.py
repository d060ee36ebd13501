import pytest

from tests.support.clients.browser import chromium, needs_browser, new_page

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
