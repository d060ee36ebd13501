"""The one OpenAPI document, and the page that shows it."""

import json
import re

import httpx
import pytest

from tests.support.clients.browser import chromium, needs_browser, new_page


def test_one_openapi_document_covers_every_service_and_resolves(stack):
    document = httpx.get(f"{stack.url}/openapi.json", trust_env=False).json()
    wanted = ["participants", "events", "events/{id}/acknowledgements", "vens", "meter-data", "statements"]
    assert {f"/api/v1/{path}" for path in wanted} <= document["paths"].keys()
    references = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert references <= document["components"]["schemas"].keys()
    names = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    assert len(names) == len(set(names))


@needs_browser
@pytest.mark.slow
def test_the_docs_page_works_with_nothing_from_outside(stack):
    with chromium() as browser, new_page(browser) as page:
        page.goto(f"{stack.url}/docs")
        page.get_by_role("link", name="Events", exact=True).click()
        page.get_by_text("Call Event").click()
        page.get_by_text("A refusal lists every violation").wait_for()
