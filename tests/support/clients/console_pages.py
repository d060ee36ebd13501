"""A scene that gives every page of the console something to show, and a crawler that finds the pages."""

import re
from collections import Counter, deque

from peakcall_cli.client import segment, wait_until
from peakcall_console.pages.routers import ROUTERS
from tests.support.inputs.load import csv
from tests.support.scenes.world import AUTO, PICLO, TERM, Enrolled

SCRIPT, FORMULA = "<script>alert(1)<\\script>\"'><img src=x onerror=alert(2)>", "=1+1"
ROUTES = [route for router in ROUTERS for route in router.routes if "GET" in route.methods]
NOT_LINKED = {"/sign-in", "/welcome", "/sign-in/provider", "/sign-in/callback", "/call/check", "/call/review"}
LINKED_PAGES = {route.path for route in ROUTES} - NOT_LINKED - {"/do/{name}", "/download/{path:path}"}


def set_the_scene(world):
    """Makes a record for every kind of page, with hostile names. Gives the ids that begin like a formula."""
    api, odd = world.api, world.id("<b>") + "&amp;"
    ids = Enrolled(*(f"{FORMULA} ?#%{world.id(name)}" for name in ("participant", "site", "enrollment")))
    contact = {
        "name": SCRIPT,
        "role": "primary",
        "email": "desk@example.com",
        "phone": world.phone(),
        "channels": ["sms", "email"],
    }
    api.post("/participants", {"id": ids.participant, "name": SCRIPT, "contacts": [contact]})
    for site in (ids.site, odd, f"{odd}2"):
        api.post("/sites", {"id": site, "participant": ids.participant, "name": SCRIPT, "area": FORMULA})
    base = {"participant": ids.participant, "period": world.period, "committed_kw": 100}
    payees = [{"name": FORMULA, "percent": 50}, {"name": SCRIPT, "percent": 50}]
    api.post(
        "/enrollments",
        {
            "id": ids.enrollment,
            "program": AUTO,
            "rate": 100,
            "sites": [{"id": ids.site}, {"id": odd}],
            "payees": payees,
            **base,
        },
    )
    api.post("/enrollments", {"id": f"{odd}resource", "program": "pge-ssp2", "sites": [{"id": f"{odd}2"}], **base})
    api.post(f"/participants/{segment(ids.participant)}/vens", {"name": SCRIPT})
    api.post("/events", world.event(program=AUTO, reason=SCRIPT) | {"id": f"{odd}event"})
    api.advance_to(world.at("19:00"))
    world.statement(ids.enrollment)
    holed = [row for row in world.readings(odd, 50) if world.at("15:00").isoformat() not in row]
    api.upload(SCRIPT, csv(world.readings(ids.site, 50), holed, world.readings("<i>", 50)))
    differing = {"site": ids.site, "start": world.at("3:00"), "end": world.at("3:15"), "kwh": 1}
    api.post("/readings", {"sender": f"participant:{ids.participant}", "readings": [differing]})
    wait_until("the review", lambda: list(api.items("/reading-reviews", site=ids.site)))
    api.post("/estimates", {"site": odd, "start": world.at("15:00"), "end": world.at("15:15")})
    api.post(
        f"/statements/{segment(world.statement(ids.enrollment)['id'])}/adjustments", {"amount": 1, "reason": FORMULA}
    )
    api.post("/events", world.event(program=AUTO, day=1, reason=SCRIPT))

    company = {
        "participant": ids.participant,
        "program": PICLO,
        "utility": "Eversource",
        "forms": {"company_application": SCRIPT},
    }
    api.post(f"/qualifications/{api.post('/qualifications', company)['id']}/approve")
    place = {"program": PICLO, "utility": "Eversource", "area": SCRIPT}
    form = {
        "site": world.id("mill"),
        "customer": SCRIPT,
        "account_number": ids.site,
        "address": FORMULA,
        "pledged_kw": 9,
    }
    api.post("/applications", {"participant": ids.participant, **place, **form})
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
    return ids


def crawl(person, start, *, sorting=True):
    """Follows links from `start`, and checks that each page opens and keeps names as text.

    The crawl visits each route and form, up to three records of a route, and with `sorting` every way to sort a list.
    Gives one address for each route and form.
    """
    first_addresses, visits, followed, waiting = {}, Counter(), set(), deque([start])
    while waiting:
        address = waiting.popleft()
        path, _, query = address.partition("?")
        route = next((route.path for route in ROUTES if route.path_regex.match(path)), None)
        sort = next(iter(re.findall(r"\w*sort=[^&]*", query)), None)
        if route in (None, "/download/{path:path}") or address in followed or (sort and not sorting):
            continue
        shape = path if route == "/do/{name}" else route
        if visits[shape, sort] >= (3 if "{id}" in shape and not sort else 1):
            continue
        followed.add(address)
        visits[shape, sort] += 1
        assert person.open(address).reply.status_code == 200, (address, person.text)
        assert person.page.xpath("//main//script | //main//img | //main//i | //*[@onerror or @style]") == [], address
        if not sort:
            first_addresses.setdefault(shape, address)
        waiting += person.page.xpath("//a/@href")
    return first_addresses
