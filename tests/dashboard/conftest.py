from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser import chromium

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """The test fails if the page throws, breaks its security policy, or leaves loopback."""
    faults = []
    with closing(browser.new_context(viewport={"width": 1180, "height": 640})) as context:
        page = context.new_page()
        page.emulate_media(reduced_motion="reduce")
        page.on("pageerror", faults.append)
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        page.on("request", lambda r: "://127.0.0.1:" in r.url or faults.append(r.url))
        yield page
    assert faults == []
