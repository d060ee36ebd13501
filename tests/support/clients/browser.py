import os
import re
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(
    not CHROMIUM, reason="the browser tests need Chromium on PATH, or its path in CHROMIUM"
)


@contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser


@contextmanager
def new_page(browser, **options):
    """It fails if the page asks anything of another host, or has a script's error, or breaks its security policy."""
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.outside, page.errors = [], []

        def keep_out(route):
            page.outside.append(route.request.url)
            route.abort()

        page.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), keep_out)
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda said: "Content Security Policy" in said.text and page.errors.append(said.text))
        page.on("dialog", lambda dialog: page.errors.append(f"a script ran: {dialog.message}") or dialog.dismiss())
        yield page
        assert (page.outside, page.errors) == ([], [])


def serious_faults(page):
    """As axe finds them."""
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    serious = (each for each in found if each["impact"] in ("serious", "critical"))
    return [(page.url, each["id"], each["nodes"][0]["html"][:200]) for each in serious]
