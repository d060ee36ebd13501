"""The main work, in a real browser."""

from playwright.sync_api import expect

from tests.support.browser import needs_browser, serious_faults
from tests.support.load import csv, local
from tests.support.person import PASSWORD, Person
from tests.support.world import AUTO

pytestmark = needs_browser
expect.set_options(timeout=20_000)
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.locator("main").get_by_role("link", name=name, exact=True)
    ).first.click()


def test_an_operator_calls_one_event_by_a_double_click_and_sees_a_participant_accept_on_a_phone(world, window):
    own, _ = world.legacy_enroll("acme", committed_kw=300), world.legacy_enroll("quiet")
    desk, phone = (
        window(Person.signed_in(world, "operator")),
        window(Person.signed_in(world, "participant", own), **PHONE),
    )
    desk.goto("/call")
    desk.get_by_label("Program").select_option("rge-term-dlm")
    desk.get_by_label("Date").fill(str(world.at("9:00", day=-1).date()))
    expect(desk.get_by_role("alert")).to_contain_text("Term-DLM needs 21 h of notice")
    assert serious_faults(desk) == []
    press(desk, "Use the earliest legal time")
    expect(desk.get_by_label("Date")).to_have_value(str(world.tuesday))
    desk.get_by_label("Reason").fill("A heat wave")
    for text in ("The rules allow it", "400 kW", "2 participants", "Acme", "Advisory: Term-DLM", "A heat wave"):
        expect(desk.locator("#result")).to_contain_text(text)
    press(desk, "Review the call")
    assert serious_faults(desk) == []
    again = desk.evaluate("Object.fromEntries(new FormData(document.querySelector('main form')))")
    desk.get_by_role("button", name="Call the event").dblclick()
    expect(desk.get_by_role("status")).to_have_text("The event is called.")
    assert desk.request.post("/call", form=again).url == desk.url
    [event] = world.api.items("/events", ends_after=world.at("0:00").isoformat())
    assert (event["start"], event["status"]) == (world.at("14:00").isoformat(), "advisory")

    desk.get_by_role("searchbox").fill("half typed")
    phone.goto("/")
    phone.get_by_role("button", name="Accept").tap()
    expect(phone.locator(".answer")).to_contain_text("Your answer: Accepted")
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    assert world.states(event["id"])[own] == "accepted"
    expect(desk.locator("td[data-heading=Answer]")).to_have_text(["Pending", "Accepted"])
    expect(desk.get_by_role("searchbox")).to_be_focused()
    expect(desk.get_by_role("searchbox")).to_have_value("half typed")


def test_now_follows_events_by_itself_and_says_when_its_connection_is_lost(world, window):
    own, desk = world.legacy_enroll("acme", AUTO), window(Person.signed_in(world, "viewer"))
    desk.goto("/")
    world.call(program=AUTO)
    world.api.advance_to(world.at("15:00"))
    so_far = [row for row in world.readings(own, shed_kw=80) if row.split(",")[1] < world.at("15:00").isoformat()]
    world.api.upload("load.csv", csv(so_far))
    expect(desk.locator(".watch")).to_contain_text("Delivered80 kW")
    expect(desk.get_by_role("img", name="Load was 80.0 kW below")).to_be_visible()
    expect(desk.locator(".watch .countdown")).to_contain_text("in 2 h 59 min")
    desk.context.set_offline(True)
    expect(desk.get_by_role("alert")).to_contain_text("Connection lost")
    desk.context.set_offline(False)
    expect(desk.get_by_role("alert")).to_be_hidden()


def test_an_upload_is_previewed_and_its_statement_explained_disputed_and_resolved(world, window):
    own, _ = world.legacy_enroll("acme", AUTO), world.call(program=AUTO)
    world.api.advance_to(local(f"{world.year}-10-01", "9:00"))
    analyst, acme = window(Person.signed_in(world, "analyst")), window(Person.signed_in(world, "participant", own))
    acme.goto("/upload")

    def choose(content):
        acme.get_by_label("Meter file").set_input_files({"name": "july.csv", "mimeType": "text/csv", "buffer": content})

    content = csv(world.readings(own, shed_kw=95))
    choose(content.replace(b"kwh", b"value"))
    expect(acme.get_by_role("alert")).to_contain_text("unit")
    choose(content)
    expect(acme.locator("#result")).to_contain_text("3,456")
    assert (serious_faults(acme), list(world.api.items("/meter-data", q=own))) == ([], [])
    press(acme, "Upload")
    expect(acme.locator("h1")).to_have_text("july.csv Accepted")

    path = f"/statements/{world.statement(own)['id']}"
    analyst.goto(path)
    expect(analyst.locator("tfoot")).to_contain_text("$9,690.00")
    analyst.get_by_role("link", name="2:00 PM – 6:00 PM EDT").click()
    analyst.locator("td[data-heading=Site] a").click()
    expect(analyst.get_by_role("img", name="Load was 95.0 kW below")).to_be_visible()
    expect(analyst.locator(".calendar .used")).to_have_count(5)
    expect(analyst.locator(".calendar")).to_contain_text("Day before event")
    analyst.goto(path)
    press(analyst, "Issue")
    press(analyst, "Issue the statement")
    expect(analyst.locator("h1 .state")).to_have_text("Issued")

    acme.goto(path)
    press(acme, "Dispute")
    acme.get_by_label("What is wrong").fill("The meter was late.\nIt shed more.")
    press(acme, "Dispute the line")
    expect(acme.locator("h1 .state")).to_have_text("Disputed")
    analyst.reload()
    assert serious_faults(analyst) == []
    press(analyst, "Resolve")
    analyst.get_by_label("Resolution").fill("Agreed in part.")
    analyst.get_by_label("Adjustment").fill("110.50")
    press(analyst, "Resolve the dispute")
    expect(analyst.locator("tfoot")).to_contain_text("$9,800.50")
    press(analyst, "Compare")
    expect(analyst.get_by_role("row", name="Total")).to_contain_text("+$110.50")
    assert [each["resolution"] for each in world.statement(own)["disputes"]] == ["Agreed in part."]


def test_signing_in_and_cancelling_an_event_need_no_mouse(world, window):
    world.legacy_enroll("acme", AUTO)
    event, email, page = world.call(program=AUTO), Person.signed_in(world, "operator").email, window()
    page.goto(f"/events/{event}")
    assert serious_faults(page) == []

    def tab_to(label):
        for _ in range(12):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == label:
                return page.keyboard.press("Enter")
        raise AssertionError(f"{label} cannot be reached")

    expect(page.get_by_label("E-mail address")).to_be_focused()
    for text, key in ((email, "Tab"), (PASSWORD, "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    for arrival, label in ((f"**/events/{event}", "Cancel"), ("**/do/cancel-event*", "Cancel the event")):
        page.wait_for_url(arrival)
        tab_to("Skip to the page")
        tab_to(label)
    expect(page.locator("h1 .state")).to_have_text("Cancelled")
