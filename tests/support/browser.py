import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH, and CHROMIUM is not set")


@contextmanager
def new_page(**options):
    """Anything that a page asks of another host is refused, and kept in `page.outside`."""
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_page(**options)
        page.outside = []

        def keep_local(route):
            if route.request.url.startswith("http://127.0.0.1:"):
                return route.continue_()
            page.outside.append(route.request.url)
            return route.abort()

        page.route("**/*", keep_local)
        yield page
