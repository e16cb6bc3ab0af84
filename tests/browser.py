"""Real Chromium, found on PATH or in HEXLANE_CHROMIUM, drawing WebGL in software."""

import os
import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-accelerated-2d-canvas",
    "--disable-gpu-compositing",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@contextmanager
def chromium():
    found = os.environ.get("HEXLANE_CHROMIUM") or next(
        filter(None, map(shutil.which, _NAMES)), None
    )
    assert found, "install Chromium, or name it in HEXLANE_CHROMIUM"
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=found, args=_FLAGS)) as browser,
    ):
        yield browser
