import re
import time

from playwright.sync_api import expect as see

from app.airspace.geodesy import Point, distance_m
from app.airspace.instants import from_rfc3339, to_rfc3339
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.dashboard.using import (
    MARKUP,
    button,
    click_at,
    enter,
    flying_now,
    intents,
    open_live,
    pixels_of,
    place,
    visit,
)
from tests.harness import (
    INTENTS,
    TOMORROW,
    TOMORROW_S,
    Server,
    area,
    eventually,
    expect,
    free_port,
    trip,
)


def test_a_flight_is_filed_by_clicking_through_a_chosen_point(page, http):
    open_live(page, http)
    see(page.locator("#list-note")).to_contain_text("No flight holds airspace here")
    button(page, "Plan a flight").click()
    click_at(page, WEST)
    click_at(page, EAST)
    see(button(page, "File this flight")).to_be_visible()
    see(page.locator("#panel .ramp")).to_have_text(re.compile(r"^\+\d+ s.*\+\d+ min"))
    assert intents(http) == []

    choices = page.get_by_label("Fly through").locator("option").all_text_contents()
    lat, lng = map(float, choices[40].partition("·")[2].split(","))
    click_at(page, Point(lat, lng))
    see(page.get_by_label("Fly through")).to_have_value("39")
    see(button(page, "File this flight")).to_be_visible()
    enter(page, "Name", "Clicked")
    button(page, "File this flight").click()

    see(page.locator("#panel")).to_contain_text("Accepted: its airspace is reserved.")
    see(page.locator("#list")).to_contain_text("Clicked")
    (filed,) = intents(http)
    track = list(map(place, filed["trajectory"]))
    assert distance_m(track[0], WEST) < 40 and distance_m(track[-1], EAST) < 40
    assert min(distance_m(point, Point(lat, lng)) for point in track) < 5


def test_another_clients_flight_arrives_live_and_its_name_stays_text(page, http):
    open_live(page, http)
    aircraft = (0xE8, 0xF1, 0xF8)
    assert pixels_of(page, aircraft) == 0
    intent = expect(http.post(INTENTS, json=flying_now(name=MARKUP)), 201)
    expect(http.post(INTENTS, json=trip(name="Tomorrow")), 201)
    see(page.locator("#list li")).to_have_count(2)
    see(page.locator("#list li").first).to_contain_text("Not activated")
    see(page.locator("#count-airborne")).to_have_text("0")
    expect(http.post(f"{INTENTS}/{intent['id']}/state", json={"state": "Activated"}), 200)
    see(page.locator("#count-airborne")).to_have_text("1")
    eventually(lambda: pixels_of(page, aircraft) > 10)

    page.keyboard.press("/")
    page.keyboard.type("bold")
    see(page.locator("#list li")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    see(page.locator("#panel-title")).to_have_text(MARKUP)
    see(page.get_by_role("img", name="Altitude profile")).to_be_visible()
    see(page.locator("#panel")).to_contain_text(intent["planner"])
    see(page.get_by_label("History")).to_contain_text("on time")
    assert page.locator("img[src=x], b b").count() == 0

    expect(http.delete(f"{INTENTS}/{intent['id']}"), 200)
    see(page.get_by_label("History")).to_contain_text("Ended")
    see(page.locator("#list-note")).to_have_text("Nothing matches the search.")


def test_a_refusal_shows_its_cause_and_its_suggestion_is_filed_in_one_click(page, http):
    closed = area(WEST, 500, -100, 3000, -600, 1800)
    expect(http.post("/v1/constraints", json={"name": MARKUP, "volumes": [closed]}), 201)
    open_live(page, http)
    page.keyboard.press("p")
    enter(page, "Departure", f"{TOMORROW:%Y-%m-%d %H:%M:%S}")
    page.get_by_text("Speed, waiting and tolerances").click()
    enter(page, "May wait, s", "0")
    click_at(page, WEST)
    click_at(page, EAST)

    see(page.locator("#panel li")).to_contain_text(MARKUP)
    eventually(lambda: pixels_of(page, (0xFF, 0xA6, 0x29)) > 50)
    button(page, "File for").click()
    see(page.locator("#panel")).to_contain_text("Accepted: its airspace is reserved.")
    (filed,) = intents(http)
    assert 1800 < from_rfc3339(filed["trajectory"][0]["time"]) - TOMORROW_S <= 1900


def test_a_drawn_zone_names_the_flights_in_it_before_it_is_in_force(page, http):
    expect(http.post(INTENTS, json=flying_now(name="Inside")), 201)
    beside = flying_now(origin=moved(WEST, 0, 3000), destination=moved(EAST, 0, 3000), name="Clear")
    expect(http.post(INTENTS, json=beside), 201)
    open_live(page, http)
    button(page, "Draw a zone").click()
    for azimuth_deg in (0, 120, 240):
        click_at(page, moved(MIDWAY, azimuth_deg, 900))
    see(page.get_by_label("Affected flights").locator("b")).to_have_text(["Inside"])
    assert expect(http.get("/v1/constraints"), 200)["constraints"] == []

    button(page, "Put the zone in force").click()
    see(page.locator("#list li").first).to_contain_text("In conflict")
    see(page.locator("#count-zones")).to_have_text("1")
    page.keyboard.press("Escape")
    click_at(page, MIDWAY)
    button(page, "Lift this zone").click()
    button(page, "Lift it for everyone").click()
    see(page.locator("#count-troubled")).to_have_text("0")


def test_the_slider_and_play_move_through_time_and_a_layer_can_be_hidden(page, http):
    later = trip() | {"departure_time": to_rfc3339(round(time.time()) + 3600)}
    expect(http.post(INTENTS, json=later), 201)
    visit(page, http)
    see(page.locator("#count-waiting")).to_have_text("1")
    with page.expect_response(re.compile("shape=volumes")):
        page.get_by_label("Time", exact=True).fill(str((int(time.time()) + 3750) // 10 * 10))
    see(page.locator("#count-airborne")).to_have_text("1")
    eventually(lambda: pixels_of(page, (0xE8, 0xF1, 0xF8)) > 10)
    page.get_by_text("Layers", exact=True).click()
    page.get_by_label("Aircraft").uncheck()
    eventually(lambda: pixels_of(page, (0xE8, 0xF1, 0xF8)) == 0)
    page.get_by_label("Speed").select_option("120")
    button(page, "Play").click()
    see(page.locator("#list")).to_contain_text("Over")
    page.locator("#now").click()
    see(page.locator("#count-waiting")).to_have_text("1")


def test_a_lost_connection_is_shown_and_what_happened_meanwhile_is_caught_up(page, http):
    open_live(page, http)
    page.context.set_offline(True)
    see(page.locator("#banner")).to_contain_text("this picture may be out of date")
    expect(http.post(INTENTS, json=trip(name="Meanwhile")), 201)
    expect(http.post(INTENTS, json=trip(name="Too late")), 409)
    page.context.set_offline(False)
    see(page.locator("#list")).to_contain_text("Meanwhile")
    see(page.locator("#banner")).to_be_hidden()
    button(page, "Refusals").click()
    page.locator("#list").get_by_text("Too late").click()
    see(page.locator("#panel li")).to_contain_text("Another flight")

    button(page, "File for").click()
    see(page.locator("#panel")).to_contain_text("Accepted: its airspace is reserved.")
    page.locator("#list").get_by_text("Too late").click()
    see(page.locator("#panel")).to_contain_text("This trip has been filed since.")
    see(button(page, "File for")).to_have_count(0)


def test_signing_in_shows_what_the_token_allows(page, secured, token):
    alpha, bravo = token("alpha", "hexlane.operate"), token("bravo", "hexlane.operate")
    expect(secured.post(INTENTS, json=trip(name="Hers"), headers=alpha), 201)
    expect(secured.post(INTENTS, json=trip(after_s=999, name="His"), headers=bravo), 201)
    visit(page, secured)
    page.get_by_label("Token").fill("not.a.token")
    page.keyboard.press("Enter")
    see(page.locator("#sign-in")).to_contain_text("The token is not valid")
    page.get_by_label("Token").fill(alpha["Authorization"])
    page.keyboard.press("Enter")
    see(page.locator("#list b")).to_have_text(["Hers"])
    see(button(page, "Plan a flight")).to_be_visible()
    see(button(page, "Draw a zone")).to_be_hidden()
    button(page, "Sign out alpha").click()
    see(page.get_by_label("Token")).to_be_visible()


def test_a_base_map_comes_from_its_own_host_and_is_done_without_when_that_fails(page, database_url):
    host = f"http://127.0.0.1:{free_port()}"
    source = {"type": "geojson", "data": f"{host}/lakes.json", "attribution": "Our own lakes"}
    layer = {"id": "lakes", "type": "fill", "source": "lakes"}
    style = {"version": 8, "sources": {"lakes": source}, "layers": [layer]}
    lakes = {"type": "FeatureCollection", "features": []}
    page.context.route(f"{host}/style.json", lambda route: route.fulfill(json=style), times=1)
    page.context.route(f"{host}/lakes.json", lambda route: route.fulfill(json=lakes))
    with Server(database_url=database_url, map_style_url=f"{host}/style.json") as server:
        open_live(page, server.http)
        see(page.get_by_text("Our own lakes")).to_be_visible()
        see(page.locator("#banner")).to_be_hidden()
        page.reload()
        see(page.locator("#banner")).to_contain_text("Could not load the base map")
        see(page.locator("#connection")).to_have_text("Live")
        see(page.locator("#coordinates")).to_have_text("47.37690° N 8.54000° E")


def test_places_and_times_are_read_as_people_write_them(screen, http):
    page = screen(timezone_id="Europe/Zurich")
    page.goto(f"{http.base_url}/static/js/reading.js")

    def read(name, *arguments):
        script = "async ([name, given]) => (await import(location.href))[name](...given)"
        return page.evaluate(script, [name, arguments])

    for text in ("-33.5, -70.25", "33.5° S 70.25° W", "33°30'S 70°15'00\"W", "33 30 s, 70 15 w"):
        assert read("readLatLng", text) == {"lat": -33.5, "lng": -70.25}
    for text in ("47,5 8,5", "91, 0", "47", "47°61'N 8°E", "0x10, 1"):
        assert read("readLatLng", text) is None
    noon_s = from_rfc3339("2027-03-27T12:00:00Z")
    meanings = {
        "14:30": "2027-03-27T13:30:00Z",
        "14:30 UTC": "2027-03-27T14:30:00Z",
        "9:00": "2027-03-28T07:00:00Z",
        "+10m": "2027-03-27T12:10:00Z",
        "2027-03-28 02:30": None,
        "2027-02-30 09:00": None,
    }
    for text, meant in meanings.items():
        assert read("readTime", text, noon_s, True) == (meant and from_rfc3339(meant)), text


def test_the_api_reference_needs_no_internet(page, http):
    response = page.goto(f"{http.base_url}/docs")
    assert "unsafe" not in response.headers["content-security-policy"]
    page.get_by_text("/v1/airspace", exact=True).click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    see(page.locator(".live-responses-table")).to_contain_text("h3_resolution")
