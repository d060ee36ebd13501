"""Every page in a real browser, found by following links, with hostile names everywhere."""

import io
import re
from dataclasses import astuple

import openpyxl
import pytest

from peakcall_cli.client import segment
from peakcall_cli.stack import SERVICES
from tests.support.clients.browser import needs_browser, serious_faults
from tests.support.clients.console_pages import FORMULA, LINKED_PAGES, SCRIPT, crawl, set_the_scene
from tests.support.clients.person import Person
from tests.support.inputs.load import local

# With `--processes`, a test that has settings gets a sandbox of its own, so that the lists hold only this scene.
pytestmark = [pytest.mark.services(*SERVICES), pytest.mark.settings(OPERATOR_EMAILS="control@example.com")]


@needs_browser
def test_every_page_opens_keeps_names_as_text_and_has_nothing_serious_for_axe(world, window):
    ids = set_the_scene(world)
    admin, participant = (
        Person.signed_in(world, "admin", name=SCRIPT),
        Person.signed_in(world, "participant", ids.participant),
    )
    statement = f"/statements/{segment(world.statement(ids.enrollment)['id'])}"
    staff, theirs = crawl(admin, statement), crawl(participant, statement)
    assert LINKED_PAGES - staff.keys() == set()
    assert SCRIPT in participant.open(f"/participants/{segment(ids.participant)}").text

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
        for address in (address for shape, address in addresses.items() if shape in LINKED_PAGES | forms):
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
        file.is_success and file.headers["content-disposition"].startswith("attachment") for file in files.values()
    )
    cells = [
        cell for sheet in openpyxl.load_workbook(io.BytesIO(files["Workbook"].content)) for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value in (*astuple(ids), FORMULA, SCRIPT)} == {"s"}
    assert (f"'{ids.site}" in files["Sites"].text, re.search(r'(^|,|")=', files["Sites"].text, re.MULTILINE)) == (
        True,
        None,
    )
