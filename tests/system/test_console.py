import json
import re

import httpx

from tests.support.browser import needs_browser, new_page


def test_one_openapi_document_covers_every_service_and_resolves(sandbox):
    document = httpx.get(f"{sandbox.url}/openapi.json", trust_env=False).json()
    wanted = ["participants", "events", "events/{id}/acknowledgements", "vens", "meter-data", "statements"]
    assert {f"/api/v1/{path}" for path in wanted} <= document["paths"].keys()
    references = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert references <= document["components"]["schemas"].keys()
    names = [operation["operationId"] for path in document["paths"].values() for operation in path.values()]
    assert len(names) == len(set(names))


@needs_browser
def test_the_docs_page_works_with_nothing_from_outside(sandbox):
    with new_page() as page:
        page.goto(sandbox.url)
        page.get_by_text("Call Event").click()
        page.get_by_text("A refusal lists every violation").wait_for()
        assert page.outside == []
