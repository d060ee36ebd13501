"""The console's main work, in a real browser. Its pages refresh themselves in real time."""

from playwright.sync_api import expect

from tests.support.clients.browser import needs_browser, serious_faults
from tests.support.clients.person import PASSWORD, Person
from tests.support.inputs.load import csv, local
from tests.support.scenes.world import AUTO

pytestmark = needs_browser
expect.set_options(timeout=20_000)
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.locator("main").get_by_role("link", name=name, exact=True)
    ).first.click()


def test_an_operator_calls_one_event_by_a_double_click_and_sees_a_participant_accept_on_a_phone(world, window):
    ids = world.enroll("acme", committed_kw=300)
    world.enroll("quiet")
    desktop, phone = (
        window(Person.signed_in(world, "operator")),
        window(Person.signed_in(world, "participant", ids.participant), **PHONE),
    )
    desktop.goto("/call")
    desktop.get_by_label("Program").select_option("rge-term-dlm")
    desktop.get_by_label("Date").fill(str(world.at("9:00", day=-1).date()))
    expect(desktop.get_by_role("alert")).to_contain_text("Term-DLM needs 21 h of notice")
    assert serious_faults(desktop) == []
    press(desktop, "Use the earliest legal time")
    expect(desktop.get_by_label("Date")).to_have_value(str(world.tuesday))
    desktop.get_by_label("Reason").fill("A heat wave")
    for text in ("The rules allow it", "400 kW", "2 participants", "Acme", "Advisory: Term-DLM", "A heat wave"):
        expect(desktop.locator("#result")).to_contain_text(text)
    press(desktop, "Review the call")
    assert serious_faults(desktop) == []
    again = desktop.evaluate("Object.fromEntries(new FormData(document.querySelector('main form')))")
    desktop.get_by_role("button", name="Call the event").dblclick()
    expect(desktop.get_by_role("status")).to_have_text("The event is called.")
    assert desktop.request.post("/call", form=again).url == desktop.url
    [event] = world.api.items("/events", ends_after=world.at("0:00").isoformat())
    assert (event["start"], event["status"]) == (world.at("14:00").isoformat(), "advisory")

    desktop.get_by_role("searchbox").fill("half typed")
    phone.goto("/")
    phone.get_by_role("button", name="Accept").tap()
    expect(phone.locator(".answer")).to_contain_text("Your answer: Accepted")
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    assert world.states(event["id"])[ids.participant] == "accepted"
    expect(desktop.locator("td[data-heading=Answer]")).to_have_text(["Pending", "Accepted"])
    expect(desktop.get_by_role("searchbox")).to_be_focused()
    expect(desktop.get_by_role("searchbox")).to_have_value("half typed")


def test_now_follows_events_by_itself_and_says_when_its_connection_is_lost(world, window):
    ids = world.enroll("acme", AUTO)
    desktop = window(Person.signed_in(world, "viewer"))
    desktop.goto("/")
    world.call(program=AUTO)
    world.api.advance_to(world.at("15:00"))
    so_far = [row for row in world.readings(ids.site, shed_kw=80) if row.split(",")[1] < world.at("15:00").isoformat()]
    world.api.upload("load.csv", csv(so_far))
    expect(desktop.locator(".watch")).to_contain_text("Delivered80 kW")
    expect(desktop.get_by_role("img", name="Load was 80.0 kW below")).to_be_visible()
    expect(desktop.locator(".watch .countdown")).to_contain_text("in 2 h 59 min")
    desktop.context.set_offline(True)
    expect(desktop.get_by_role("alert")).to_contain_text("Connection lost")
    desktop.context.set_offline(False)
    expect(desktop.get_by_role("alert")).to_be_hidden()


def test_an_upload_is_previewed_and_its_statement_explained_disputed_and_resolved(world, window):
    ids = world.enroll("acme", AUTO)
    world.call(program=AUTO)
    world.api.advance_to(local(f"{world.year}-10-01", "9:00"))
    analyst, acme = (
        window(Person.signed_in(world, "analyst")),
        window(Person.signed_in(world, "participant", ids.participant)),
    )
    acme.goto("/upload")

    def choose(content):
        acme.get_by_label("Meter file").set_input_files({"name": "july.csv", "mimeType": "text/csv", "buffer": content})

    content = csv(world.readings(ids.site, shed_kw=95))
    choose(content.replace(b"kwh", b"value"))
    expect(acme.get_by_role("alert")).to_contain_text("unit")
    choose(content)
    expect(acme.locator("#result")).to_contain_text("3,456")
    assert (serious_faults(acme), list(world.api.items("/meter-data", q=ids.participant))) == ([], [])
    press(acme, "Upload")
    expect(acme.locator("h1")).to_have_text("july.csv Accepted")

    path = f"/statements/{world.statement(ids.enrollment)['id']}"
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
    assert [dispute["resolution"] for dispute in world.statement(ids.enrollment)["disputes"]] == ["Agreed in part."]


def test_signing_in_and_cancelling_an_event_need_no_mouse(world, window):
    world.enroll("acme", AUTO)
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
