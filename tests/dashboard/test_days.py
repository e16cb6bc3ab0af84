"""An operator's day and a duty officer's, at desktop and at phone size."""

import json
import re
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect as see

from app.airspace.instants import from_rfc3339
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.dashboard.using import (
    button,
    choose,
    click_at,
    close_panel,
    enter,
    field,
    flying_now,
    intents,
    look,
    open_live,
    pixels_of,
)
from tests.geozones import ed269, ed269_zone
from tests.harness import INTENTS, Server, eventually, expect, free_port, position, sql, wipe
from tests.route_files import SORTIE, plan

ZONES = "/v1/constraints"
_DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def server(new_database):
    """No link is lost unless a test says so, and the street map's host is on loopback."""
    tiles = f"http://127.0.0.1:{free_port()}/{{z}}/{{x}}/{{y}}.png"
    with Server(database_url=new_database(), lost_link_s=600, map_street_tiles=tiles) as running:
        yield running


@pytest.fixture
def http(server):
    wipe(server.settings["database_url"])
    return server.http


def test_an_operators_day(screen, size, http):
    page = screen(**size, timezone_id="Europe/Zurich")
    panel = page.locator("#panel")
    open_live(page, http)

    # From here to there, 200 to 400 ft above the ground, at a local time.
    leaves = datetime.now(ZoneInfo("Europe/Zurich")).replace(second=0, microsecond=0)
    leaves += timedelta(minutes=30)
    button(page, "Plan a flight").click()
    see(field(page, "From")).to_be_in_viewport()
    choose(page, "unit", "ft")
    enter(page, "Lowest cruise", "200")
    enter(page, "Highest cruise", "400")
    enter(page, "Departure", f"{leaves:%H:%M}")
    enter(page, "Name", "Samples to the clinic")
    click_at(page, moved(MIDWAY, 270, 1500))
    click_at(page, moved(MIDWAY, 90, 1500))
    see(panel.get_by_text("Take off, UTC")).to_be_in_viewport()
    see(panel).to_contain_text(re.compile(r"Take off, UTC.*ft\) above the ground"))
    see(page.get_by_label("Warnings")).to_contain_text("Airport")
    look(page, "plan")
    button(page, "File this flight").click()
    see(panel).to_contain_text("Accepted: its airspace is reserved.")
    (filed,) = intents(http)
    assert from_rfc3339(filed["trajectory"][0]["time"]) == leaves.timestamp()
    assert 60.9 <= max(point["height_m"] for point in filed["trajectory"]) <= 122

    button(page, "Amend…").click()
    enter(page, "Departure", "now")
    page.get_by_text("Speed, waiting and tolerances").click()
    enter(page, "May be early or late, s", "90")
    button(page, "Amend the flight").click()
    see(panel).to_contain_text("1 min 30 s early or late")
    with page.expect_download() as download:
        button(page, "Download").click()
    assert json.loads(download.value.path().read_text())["fileType"] == "Plan"

    # A zone comes to lie across it.
    fire = {"circle": {"lat": MIDWAY.lat, "lng": MIDWAY.lng, "radius_m": 200}}
    zone = expect(http.post(ZONES, json={"name": "Fire", "area": fire}), 201)
    see(panel.locator(".trouble")).to_contain_text("overlaps the zone “Fire”")
    button(page, "Preview a replan").click()
    see(button(page, "Put the new route in force")).to_be_visible()
    assert intents(http)[0]["conflicts"]
    look(page, "replan")
    button(page, "Put the new route in force").click()
    see(panel).to_contain_text("Replanned: the new route is in force.")
    assert not intents(http)[0]["conflicts"]

    button(panel, "Activate").click()
    button(page, "Report a position").click()
    pad = filed["trajectory"][0]
    enter(page, "Position", f"{pad['lat']}, {pad['lng']}")
    enter(page, "Height", "10")
    button(page, "Report this position").click()
    see(panel.locator(".success")).to_contain_text("The flight is Activated.")
    button(page, "Back to the flight").click()
    see(panel).to_contain_text("ago, 10 m above take-off")
    look(page, "flying")
    button(page, "Emergency…").click()
    button(page, "Declare an emergency").click()
    see(panel.locator(".trouble")).to_contain_text("Contingent")
    button(page, "End this flight").click()
    button(page, "It is on the ground").click()
    see(page.get_by_label("History")).to_contain_text("Ended")

    close_panel(page)
    page.locator("#tabs").get_by_text("Ended").click()
    page.get_by_label("Search").fill(filed["id"][:6])
    see(page.locator("#list b")).to_have_text(["Samples to the clinic"])

    expect(http.delete(f"{ZONES}/{zone['id']}"), 204)
    page.evaluate(_DROP, ["sortie.plan", plan(*SORTIE)])
    see(page.get_by_label("Warnings")).to_contain_text("return to launch")
    see(field(page, "Return height, m")).to_be_attached()
    look(page, "mission")
    button(page, "File this flight").click()
    see(panel).to_contain_text("Accepted: its airspace is reserved.")
    assert intents(http)[0]["request"]["route"]


def test_a_duty_officers_day(screen, size, server, http):
    def flight(name, north_m, state=None):
        ends = {"origin": moved(WEST, 0, north_m), "destination": moved(EAST, 0, north_m)}
        body = flying_now(name=name, **ends, max_departure_delay_s=60, tolerances={"time_s": 120})
        path = f"{INTENTS}/{expect(http.post(INTENTS, json=body), 201)['id']}"
        if state:
            expect(http.post(f"{path}/state", json={"state": "Activated"}), 200)
            expect(
                http.post(f"{path}/positions", json=position(moved(ends["origin"], 90, 300))), 200
            )
            expect(http.post(f"{path}/state", json={"state": state}), 200)
        return path

    flight("Never left", 0)
    flight("Nor did this", -150)
    stray, silent = flight("Stray", 2500, "Activated"), flight("Silent", -20_000, "Activated")
    flight("Mayday", 9000, "Contingent")
    expect(http.post(f"{stray}/positions", json=position(moved(WEST, 30, 3300))), 200)
    earlier = "heard_s = heard_s - 601, measured_s = measured_s - 601, due_s = 0"
    fall_silent = f"UPDATE positions SET {earlier} WHERE intent_id = %s"
    sql(server.settings["database_url"], fall_silent, [silent.rpartition("/")[2]])

    page = screen(**size)
    panel, cards = page.locator("#panel"), page.locator("#list .trouble")
    page.goto(f"{http.base_url}/#4/47/8")
    see(page.locator("#count-airborne")).to_have_text("3")
    eventually(lambda: pixels_of(page, (0x84, 0x97, 0xAD)) > 20)
    look(page, "base")
    page.get_by_label("Go to").fill("zrh")
    see(page.get_by_label("Places")).to_contain_text("Zurich Airport")
    page.keyboard.press("Enter")
    see(page).to_have_url(re.compile(r"#12/47.46\d+/8.549"))
    page.evaluate(f"location.hash = '11/{MIDWAY.lat}/{MIDWAY.lng}'")

    button(page, "Draw a zone").click()
    choose(page, "shape", "circle")
    enter(page, "Name", "Crane")
    enter(page, "Ceiling", "150")
    click_at(page, MIDWAY)
    click_at(page, moved(MIDWAY, 90, 400))
    see(page.get_by_label("Affected flights")).to_contain_text("Never left")
    look(page, "zone")
    confirmed_s = time.time()
    button(page, "Put the zone in force").click()
    see(panel).to_contain_text("The zone is in force")
    (area,) = (zone["area"] for zone in expect(http.get(ZONES), 200)["constraints"])
    assert from_rfc3339(area["start"]) >= confirmed_s - 1
    assert (area["upper_m"], area["altitude_reference"]) == (150, "AGL")
    assert area["circle"]["radius_m"] == pytest.approx(400, abs=30)

    page.locator("#show-attention").click()
    urgency = ["‼ Contingent", "? Lost link", "⚠ Nonconforming", *["✕ In conflict"] * 2]
    see(cards.locator(".status")).to_have_text(urgency)
    see(cards.first).to_be_in_viewport()
    cards.first.get_by_role("button", name="Acknowledge").click()
    see(cards.first).to_contain_text("Seen by local")
    assert expect(http.get("/v1/attention"), 200)["flights"][0]["acknowledged"]["by"] == "local"
    expect(http.post(f"{silent}/acknowledgement"), 200)
    see(page.locator("#count-unseen")).to_have_text("3 new")
    look(page, "attention")
    button(page, "Acknowledge all 2 in conflict").click()
    see(page.locator("#count-unseen")).to_have_text("1 new")

    # The stray is where it says that it is, and can be clicked there.
    page.get_by_label("Go to").fill("{lat}, {lng}".format(**position(moved(WEST, 30, 3300))))
    page.keyboard.press("Enter")
    see(page).to_have_url(re.compile("#12/"))
    page.locator("#map").click()
    see(page.locator("#panel-title")).to_have_text("Stray")
    see(panel.locator(".trouble")).to_contain_text("m to the side")
    see(panel).to_contain_text(re.compile(r"Reported\d+ s ago"))
    see(panel).to_contain_text("Flown track")
    look(page, "stray")

    close_panel(page)
    page.locator("#tabs").get_by_text("Zones").click()
    page.locator("#list").get_by_text("Crane").click()
    see(panel).to_contain_text("From the surface to 150 m above the ground")
    button(page, "Edit this zone").click()
    enter(page, "Centre", f"{MIDWAY.lat - 0.02}, {MIDWAY.lng}")
    see(panel).to_contain_text("It would affect no flight.")
    button(page, "Change the zone").click()
    see(page.locator("#count-troubled")).to_have_text("3")

    page.evaluate(_DROP, ["national.json", ed269(ed269_zone("Z1")).decode()])
    see(page.get_by_label("Changed zones")).to_contain_text("Zone Z1")
    assert len(expect(http.get(ZONES), 200)["constraints"]) == 1
    button(page, "Import these zones").click()
    see(page.locator("#count-zones")).to_have_text("2")


def test_the_street_maps_host_is_named_and_reached_only_after_a_click(page, server, http):
    host = server.settings["map_street_tiles"].split("/")[2]
    asked = []
    page.route(f"http://{host}/**", lambda route: (asked.append(route.request.url), route.abort()))
    open_live(page, http)
    see(page.locator("#streets")).to_contain_text(f"tells {host} where you look")
    assert asked == []
    page.locator("#streets").click()
    see(page.locator("#banner")).to_contain_text("Could not load the street map")
    see(page.get_by_text("© OpenStreetMap contributors")).to_be_visible()
    assert asked[0].startswith(f"http://{host}/12/")
