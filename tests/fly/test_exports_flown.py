"""The test vehicle flies exports, and is held against the volumes that were reserved."""

import pytest

from app.airspace.geodesy import Point
from app.airspace.instants import from_rfc3339
from app.formats.volume4d import Volume4D
from tests.fly.flights import WEST_WIND, WING, delivery, place, survey, trip
from tests.fly.vehicle import Vehicle
from tests.harness import INTENTS, expect, stamp
from tests.route_files import DATUM, HOME_AMSL_M, at

AUTOPILOTS = ["ardupilot", "px4"]
FIRMWARE = {"ardupilot": 3, "px4": 12}


def flown(http, request, autopilot, set_up=True, wind=0j):
    """The seconds spent outside the volumes, and how late it is down."""
    flight = expect(http.post(INTENTS, json=request), 201)
    query = {"format": "plan", "autopilot": autopilot}
    plan = expect(http.get(f"{INTENTS}/{flight['id']}/export", params=query), 200)
    changed = {p["parameter"]: p["value"] for p in plan["hexlane"]["parameters"] if must_change(p)}
    wing, home = plan["mission"]["vehicleType"] == 1, (*at(), HOME_AMSL_M)
    vehicle = Vehicle(autopilot, wing, home, wind=wind, **changed if set_up else {})
    vehicle.load([[item["command"], *item["params"]] for item in plan["mission"]["items"]])
    assert not vehicle.refusals
    if wing:
        course = vehicle.body.items[0].place
        vehicle.body.heading = course / abs(course)
    vehicle.body.start()
    volumes = [Volume4D.model_validate(volume).to_volume() for volume in flight["volumes"]]
    sea_level_m = float(DATUM.sea_level_m(*at()))
    time_s, end_s = (from_rfc3339(flight["trajectory"][n]["time"]) for n in (0, -1))
    outside_s, time_s = 0, time_s - plan["hexlane"]["start_early_s"]
    while vehicle.body.armed and time_s < end_s + 300:
        for _ in range(10):
            vehicle.advance(0.1)
        time_s += 1
        lat, lng, amsl_m = vehicle.position
        point = Point(lat, lng, amsl_m + sea_level_m)
        now = (volume for volume in volumes if volume.start_s <= time_s <= volume.end_s)
        outside_s += not (vehicle.body.landed or any(v.contains(point, time_s) for v in now))
    return outside_s, time_s - end_s, changed


def must_change(needed):
    value, default = needed["value"], needed["default"]
    return {"at least": default < value, "at most": default > value}.get(
        needed["relation"], default != value
    )


def wing_route(**fields):
    corners = (0, 0, 0), (600, 0, 50), (1200, 0, 50), (1200, 60, 50), (600, 60, 50), (0, 60, 0)
    route = [place(*corner) for corner in corners]
    return {"route": route, "altitude_reference": "AMSL", "departure_time": stamp()} | WING | fields


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("kind", ["trip", "slow trip", "stop", "survey", "wing", "wing route"])
def test_a_flight_timed_for_its_autopilot_stays_inside(http, autopilot, kind):
    request = {
        "trip": lambda: trip(3000, 2000, via=[place(1500, 0, 55) | {"dwell_s": 7.6}]),
        "slow trip": lambda: trip(1500, required_arrival_time=stamp(400), max_departure_delay_s=0),
        "stop": lambda: delivery(900),
        "survey": lambda: survey(http, 16, FIRMWARE[autopilot]),
        "wing": lambda: trip(0, 10, via=[place(2000, 0, 45)], **WING),
        "wing route": wing_route,
    }[kind]() | {"autopilot": autopilot}
    outside_s, late_s, changed = flown(http, request, autopilot)
    assert (outside_s, abs(late_s) < 20) == (0, True), late_s
    assert changed.keys() <= {"MIS_OPTIONS", "DISARM_DELAY", "ARSPD_USE"}


@pytest.mark.parametrize(
    ("autopilot", "speed_mps"), [("px4", 18), ("ardupilot", 13), ("ardupilot", 30)]
)
def test_a_wing_in_the_wind_stays_inside(http, autopilot, speed_mps):
    request = trip(0, 10, via=[place(2500, 800, 45)], wind=WEST_WIND, autopilot=autopilot, **WING)
    assert flown(http, request | {"cruise_speed_mps": speed_mps}, autopilot, wind=5)[0] == 0


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_trip_filed_without_an_autopilot_stays_inside_by_starting_early(http, autopilot):
    assert flown(http, trip(300), autopilot)[0] == 0


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("kind", ["high and far", "stop", "survey"])
def test_other_flights_filed_without_an_autopilot_stay_inside_too(http, autopilot, kind):
    high = {"min": HOME_AMSL_M + 60, "max": HOME_AMSL_M + 120}
    request = {
        "high and far": lambda: trip(6000, cruise_speed_mps=15, altitude_range_m=high),
        "stop": lambda: delivery(1000),
        "survey": lambda: survey(http, 16, FIRMWARE[autopilot]) | {"autopilot": None},
    }[kind]()
    assert flown(http, request, autopilot)[0] == 0


def test_px4_keeps_to_a_fast_flight_only_with_the_parameters_named(http):
    outside_s, _, changed = flown(http, trip(6000, cruise_speed_mps=15), "px4")
    assert (outside_s, changed) == (0, {"MPC_XY_VEL_MAX": 15, "MPC_Z_V_AUTO_DN": 3})
    later = trip(6000, cruise_speed_mps=15, departure_time=stamp(3600))
    assert flown(http, later, "px4", set_up=False)[0] > 200
