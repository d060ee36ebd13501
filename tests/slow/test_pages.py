"""Every page, found by following links, with hostile names everywhere."""

import io
import re
from collections import deque
from itertools import count

import openpyxl
import pytest

from peakcall_cli.client import segment
from peakcall_console.pages.routers import ROUTERS
from tests.support.browser import needs_browser, serious_faults
from tests.support.load import csv, local
from tests.support.person import Person
from tests.support.stacks import new_stack
from tests.support.world import AUTO, PICLO, TERM

SCRIPT, FORMULA = "<script>alert(1)<\\script>\"'><img src=x onerror=alert(2)>", "=1+1"
ROUTES = [route for router in ROUTERS for route in router.routes if "GET" in route.methods]
NOT_LINKED = {"/sign-in", "/welcome", "/sign-in/provider", "/sign-in/callback", "/call/check", "/call/review"}


@pytest.fixture
def sandbox(tmp_path):
    """Its own, so that the lists hold only this scene."""
    with new_stack(tmp_path, ["--sandbox", "--clock", "2036-01-01T00:00:00Z"]) as stack:
        stack.years = count(2036)
        yield stack


def set_the_scene(world):
    api, own, odd = world.api, f"{FORMULA} ?#%{world.year}", f"<b>{world.year}&amp;"
    contact = {
        "name": SCRIPT,
        "role": "primary",
        "email": "desk@example.com",
        "phone": world.phone(),
        "channels": ["sms", "email"],
    }
    api.post("/participants", {"id": own, "name": SCRIPT, "contacts": [contact]})
    for site in (own, odd, f"{odd}2"):
        api.post("/sites", {"id": site, "participant": own, "name": SCRIPT, "area": FORMULA})
    base = {"participant": own, "period": world.period, "committed_kw": 100}
    payees = [{"name": FORMULA, "percent": 50}, {"name": SCRIPT, "percent": 50}]
    api.post(
        "/enrollments",
        {"id": own, "program": AUTO, "rate": 100, "sites": [{"id": own}, {"id": odd}], "payees": payees, **base},
    )
    api.post("/enrollments", {"id": odd, "program": "pge-ssp2", "sites": [{"id": f"{odd}2"}], **base})
    api.post(f"/participants/{segment(own)}/vens", {"name": SCRIPT})
    api.post("/events", world.event(program=AUTO, reason=SCRIPT) | {"id": odd})
    api.advance_to(world.at("19:00"))
    world.statement(own)
    holed = [row for row in world.readings(odd, 50) if world.at("15:00").isoformat() not in row]
    api.upload(SCRIPT, csv(world.readings(own, 50), holed, world.readings("<i>", 50)))
    api.post("/estimates", {"site": odd, "start": world.at("15:00"), "end": world.at("15:15")})
    api.post(f"/statements/{segment(world.statement(own)['id'])}/adjustments", {"amount": 1, "reason": FORMULA})
    api.post("/events", world.event(program=AUTO, day=1, reason=SCRIPT))

    company = {"participant": own, "program": PICLO, "utility": "Eversource", "forms": {"company_application": SCRIPT}}
    api.post(f"/qualifications/{api.post('/qualifications', company)['id']}/approve")
    place = {"program": PICLO, "utility": "Eversource", "area": SCRIPT}
    form = {"site": world.id("mill"), "customer": SCRIPT, "account_number": own, "address": FORMULA, "pledged_kw": 9}
    api.post("/applications", {"participant": own, **place, **form})
    closing = {"name": SCRIPT, "closes_at": world.at("12:00", day=3)}
    api.post(
        "/procurements",
        {"vintage_year": world.year + 1, "benefit_per_kw": 9, "lots": [{"program": TERM, "ceiling": 9}], **closing},
    )
    terms = {"capacity_kw": 9, "expected_dispatches": 1, "min_run_minutes": 60, "opens_at": world.at("9:00")}
    when = {
        "period": {"start": f"{world.year}-09-01", "end": f"{world.year}-09-30"},
        "service_windows": [{"id": "w", "start": "13:00", "end": "20:00"}],
    }
    api.post("/competitions", {**place, **closing, **terms, **when})
    return own


def crawl(person, start):
    """One address for each route and form; and every way to sort, which must work but looks no different."""
    pages, followed, waiting = {}, set(), deque([start])
    while waiting:
        address = waiting.popleft()
        path, _, query = address.partition("?")
        route = next((each.path for each in ROUTES if each.path_regex.match(path)), None)
        shape = path if route == "/do/{name}" else route
        variant = (shape, *re.findall(r"\w*sort=[^&]*", query)[:1])
        if (
            route in (None, "/download/{path:path}")
            or address in followed
            or sum(v == variant for v in pages.values()) > (2 if variant[1:] == () and "{id}" in shape else 0)
        ):
            continue
        followed.add(address)
        assert person.open(address).reply.status_code == 200, (address, person.text)
        assert person.page.xpath("//main//script | //main//img | //main//i | //*[@onerror or @style]") == [], address
        pages[address] = variant
        waiting += person.page.xpath("//a/@href")
    return {variant[0]: address for address, variant in reversed(pages.items()) if len(variant) == 1}


@needs_browser
def test_every_page_opens_keeps_names_as_text_and_has_nothing_serious_for_axe(world, window):
    own = set_the_scene(world)
    admin, participant = Person.signed_in(world, "admin", name=SCRIPT), Person.signed_in(world, "participant", own)
    statement = f"/statements/{segment(world.statement(own)['id'])}"
    staff, theirs = crawl(admin, statement), crawl(participant, statement)
    expected = {each.path for each in ROUTES} - NOT_LINKED - {"/do/{name}", "/download/{path:path}"}
    assert expected - staff.keys() == set()
    assert SCRIPT in participant.open(f"/participants/{segment(own)}").text

    # Forms differ only in their fields, and these have every kind between them.
    forms = {
        "/do/send-application",
        "/do/send-batch",
        "/do/open-competition",
        "/do/cancel-event",
        "/do/set-contact",
        "/do/nominate",
    }
    light, phone = window(admin), window(participant, color_scheme="dark", viewport={"width": 360, "height": 700})
    faults = []
    for page, addresses in ((light, staff), (phone, theirs)):
        for address in (address for shape, address in addresses.items() if shape in expected | forms):
            page.goto(address)
            faults += serious_faults(page)
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), address
    assert faults == []

    world.api.advance_to(local(f"{world.year}-10-01", "9:00"))
    participant.open(statement)
    files = {
        link.text: participant.http.get(link.get("href"))
        for link in participant.page.xpath("//a[starts-with(@href, '/download')]")
    }
    assert all(
        each.is_success and each.headers["content-disposition"].startswith("attachment") for each in files.values()
    )
    cells = [
        cell for sheet in openpyxl.load_workbook(io.BytesIO(files["Workbook"].content)) for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value in (own, FORMULA, SCRIPT)} == {"s"}
    assert (f"'{own}" in files["Sites"].text, re.search(r'(^|,|")=', files["Sites"].text, re.MULTILINE)) == (True, None)
