"""The page with 10,000 flights in view, beside the same page with 1,000.

Both cities have the same density, over 8 hours and over 48 minutes, and the span is set to two
days so that all of each is loaded. Chromium draws in software at 1280 by 720, which is far slower
than any graphics card. Each action is timed in the page, from the input to the second frame after
its result is there; the figure is the median of seven. Play is the mean frame time over 15
seconds at 30 times real speed.
"""

import statistics
import time
from contextlib import closing

from playwright.sync_api import expect

from tests.benchmarks.city import DAY_SPAN_S, load_city
from tests.benchmarks.databases import city_database, scratch_database
from tests.browser import chromium
from tests.builders import MIDWAY
from tests.harness import TOMORROW_S, Server

FEW, MANY = 1_000, 10_000
ROUNDS = 7
_TIMED = """async ([round, startS]) => {
    const $ = (selector) => document.querySelector(selector);
    const frame = () => new Promise(requestAnimationFrame);
    const type = (input, value) => {
        input.value = value;
        input.dispatchEvent(new Event("input"));
    };
    const timed = async (act, done = () => true) => {
        await new Promise((resolve) => setTimeout(resolve, 1500));
        const began = performance.now();
        act();
        while (!done()) await frame();
        await frame();
        await frame();
        return performance.now() - began;
    };
    return {
        "move the slider": await timed(() => type($("#slider"), startS + 600 + 240 * round)),
        search: await timed(() => type($("#search"), `operator-1${round}`)),
        "select a flight": await timed(() => $("#list button").click(), () => $("#panel polyline")),
    };
}"""
_FRAME_TIME = """async () => {
    document.querySelector("#play").click();
    const began = performance.now();
    let frames = 0;
    for (; performance.now() - began < 15000; frames++) await new Promise(requestAnimationFrame);
    return (performance.now() - began) / frames;
}"""


def run(report):
    few, many = measure_few(), measure(city_database(), MANY)
    rows = [[name, f"{few[name]:.0f}", f"{many[name]:.0f}"] for name in few]
    report.table("The page, in ms", ["action", f"{FEW:,} flights", f"{MANY:,} flights"], rows)
    for name in few:
        # Loading may grow with what is loaded; using the page should hardly notice it.
        most = MANY // FEW if name == "load" else 2
        report.target(f"{name}, against {FEW:,} flights", many[name] / few[name], at_most=most)


def measure_few():
    with scratch_database() as url:
        load_city(url, FEW, DAY_SPAN_S * FEW // MANY)
        return measure(url, FEW)


def measure(database_url, intent_count):
    with Server(database_url=database_url) as server, chromium() as browser:
        return use_page(browser, server.url, intent_count)


def use_page(browser, address, intent_count):
    with closing(browser.new_page(viewport={"width": 1280, "height": 720})) as page:
        began = time.perf_counter()
        page.goto(f"{address}/#10.2/{MIDWAY.lat}/{MIDWAY.lng}/0/30")
        page.locator("#panel .stack").first.wait_for()
        page.get_by_label("Span").select_option("2 days")
        expect(page.locator("#count-waiting")).to_have_text(f"{intent_count:,}", timeout=300_000)
        load_ms = 1000 * (time.perf_counter() - began)
        rounds = [page.evaluate(_TIMED, [index, TOMORROW_S]) for index in range(ROUNDS)]
        assert int(page.locator("#count-airborne").inner_text()) > 50
        medians = {name: statistics.median(r[name] for r in rounds) for name in rounds[0]}
        return {"load": load_ms} | medians | {"a frame of play": page.evaluate(_FRAME_TIME)}
