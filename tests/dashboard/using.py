"""Using the page as a person would."""

import math
import os
import time
from pathlib import Path

from playwright.sync_api import expect as see

from app.airspace.geodesy import Point
from app.airspace.instants import to_rfc3339
from tests.builders import MIDWAY
from tests.harness import INTENTS, expect, trip

ZOOM = 11
MARKUP = "<img src=x onerror=alert(1)><b>bold"


def visit(page, http, centre=MIDWAY):
    """Looking straight down, so that `click_at` can work out where things are."""
    page.goto(f"{http.base_url}/#{ZOOM}/{centre.lat}/{centre.lng}")


def open_live(page, http):
    visit(page, http)
    see(page.locator("#connection")).to_have_text("Live")


def click_at(page, point):
    box, pixels_per_degree = page.locator("#map").bounding_box(), 512 * 2**ZOOM / 360
    east = (point.lng - MIDWAY.lng) * pixels_per_degree
    north = (point.lat - MIDWAY.lat) * pixels_per_degree / math.cos(math.radians(MIDWAY.lat))
    page.mouse.click(box["x"] + box["width"] / 2 + east, box["y"] + box["height"] / 2 - north)


def button(page, name):
    return page.get_by_role("button", name=name)


def field(page, label):
    return page.locator("#panel").get_by_label(label, exact=True)


def enter(page, label, text):
    field(page, label).fill(text)
    field(page, label).blur()


def choose(page, name, option):
    page.locator(f"#panel select[name={name}]").select_option(option)


def close_panel(page):
    page.locator("#panel-close").click()


def look(page, name):
    """Nothing may lie off the screen. With HEXLANE_SCREENSHOTS, a picture goes to that folder."""
    overflow = "[scrollWidth - innerWidth, scrollHeight - innerHeight]"
    assert page.evaluate(
        f"(({{ scrollWidth, scrollHeight }}) => {overflow})(document.documentElement)"
    ) == [0, 0]
    if folder := os.environ.get("HEXLANE_SCREENSHOTS"):
        page.wait_for_timeout(1000)
        page.screenshot(path=Path(folder) / f"{name}-{page.viewport_size['width']}.png")


def intents(http):
    return expect(http.get(INTENTS), 200)["intents"]


def flying_now(**fields):
    return trip(**fields) | {"departure_time": to_rfc3339(round(time.time()))}


def place(position):
    return Point(position["lat"], position["lng"])


def pixels_of(page, colour):
    """How many pixels of the overlay have exactly this colour."""
    return page.locator("canvas.overlay").evaluate(
        """(canvas, colour) => {
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            const wanted = new Uint32Array(new Uint8Array([...colour, 255]).buffer)[0];
            return new Uint32Array(data.buffer).filter((pixel) => pixel === wanted).length;
        }""",
        colour,
    )
