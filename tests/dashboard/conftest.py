from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from tests.browser import chromium

expect.set_options(timeout=30_000)
SIZES = {
    "desktop": {"viewport": {"width": 1280, "height": 720}},
    "phone": {"viewport": {"width": 390, "height": 780}, "is_mobile": True, "has_touch": True},
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def screen(browser):
    """Opens a page. The test fails if one throws, breaks its policy or leaves loopback."""
    faults = []
    with ExitStack() as contexts:

        def open_page(**options):
            usual = SIZES["desktop"] | {"timezone_id": "UTC", "reduced_motion": "reduce"}
            page = contexts.enter_context(
                closing(browser.new_context(**usual | options))
            ).new_page()
            page.on("pageerror", faults.append)
            page.on("console", lambda m: "Security Policy" in m.text and faults.append(m.text))
            page.on("request", lambda r: "://127.0.0.1:" in r.url or faults.append(r.url))
            return page

        yield open_page
    assert faults == []


@pytest.fixture
def page(screen):
    return screen()


@pytest.fixture(params=SIZES)
def size(request):
    return SIZES[request.param]
