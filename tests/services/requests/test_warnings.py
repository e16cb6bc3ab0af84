"""Heights that are left out, implausible or not used, on a server without terrain."""

from uuid import uuid4

import pytest
from pydantic import ValidationError

from app.services.errors import Invalid
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.builders import EAST, WEST, moved
from tests.harness import area, stamp, trip

# Zurich's ground is a little over 400 m above sea level, which is 47 m above the ellipsoid.
ENDS = {"origin": {"lat": WEST.lat, "lng": WEST.lng}, "destination": {"lat": EAST.lat, "lng": 8.58}}
PLAIN = ENDS | {"departure_time": stamp(), "height_range": {"min": 60, "max": 120}}


@pytest.fixture
def drafted(tmp_path):
    reader = FlightReader(Settings(data_dir=tmp_path))
    return lambda body: reader.drafted(Draft(uuid4(), "me", IntentRequest(**body), None))


def at_height(alt_m, **fields):
    ends = (moved(end, 0, 0, alt_m) for end in (WEST, EAST))
    return trip(*ends, altitude_range_m={"min": alt_m + 60, "max": alt_m + 120}, **fields)


def about_heights(draft):
    return [text for text in draft.warnings if "ground" in text or "elevation" in text]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (at_height(0), "below the nearest known ground"),
        (at_height(0, altitude_reference="AMSL"), "below the nearest known ground"),
        (at_height(0, altitude_reference="AGL", ground_elevation_m=0), "below the nearest"),
        (at_height(0, altitude_reference="TAKEOFF", takeoff_elevation_m=1400), "above the nearest"),
        ({"volumes": [area(lower_m=0, upper_m=120)]}, "below the nearest known ground"),
        (at_height(460, ground_elevation_m=410), "ground_elevation_m is not used"),
        (at_height(460, takeoff_elevation_m=410), "takeoff_elevation_m is not used"),
    ],
)
def test_a_height_that_is_probably_a_mistake_gets_a_warning_that_names_it(drafted, body, words):
    (warning,) = about_heights(drafted(body))
    assert words in warning


@pytest.mark.parametrize(
    "body",
    [
        at_height(460),
        at_height(0, altitude_reference="AGL", ground_elevation_m=410),
        at_height(0, altitude_reference="TAKEOFF", ground_elevation_m=410),
        {"volumes": [area(lower_m=0, upper_m=600)]},
        PLAIN | {"ground_elevation_m": 410},
    ],
)
def test_plausible_heights_get_no_warning(drafted, body):
    assert about_heights(drafted(body)) == []


def test_two_places_and_a_height_range_are_enough_and_each_assumption_is_named(drafted):
    draft = drafted(PLAIN | {"height_range": {"min": 200, "max": 400, "unit": "ft"}})
    flight, said = draft.flight, " ".join(draft.warnings)
    assert "10 m/s is assumed" in said and "nearest airport" in said
    assert flight.origin.alt_m == pytest.approx(480, abs=25)
    assert flight.altitudes.min_m - flight.origin.alt_m == pytest.approx(60.96, abs=0.3)
    assert flight.altitudes.max_m - flight.origin.alt_m == pytest.approx(121.92, abs=0.3)


@pytest.mark.parametrize(
    "fields",
    [
        {"altitude_range_m": {"min": 520, "max": 580}},
        {"altitude_range_m": {"min": 470, "max": 530}, "altitude_reference": "AMSL"},
        {"altitude_range_m": {"min": 60, "max": 120}, "altitude_reference": "TAKEOFF"},
    ],
)
def test_a_point_without_an_altitude_is_on_the_ground_in_any_reference(drafted, fields):
    body = ENDS | {"departure_time": stamp(), "cruise_speed_mps": 9, "ground_elevation_m": 410}
    assert drafted(body | fields).flight.destination.alt_m == pytest.approx(457.3, abs=0.5)


def test_far_from_any_known_elevation_the_ground_is_not_guessed(drafted):
    ends = {"origin": {"lat": -45, "lng": -120}, "destination": {"lat": -45, "lng": -120.1}}
    with pytest.raises(Invalid, match="ground_elevation_m"):
        drafted(PLAIN | ends)


@pytest.mark.parametrize(
    "fields",
    [
        {"altitude_reference": "AMSL"},
        {"altitude_range_m": {"min": 1, "max": 2}},
        {"tolerances": {"time_s": 5}, "options": {"robust": 3}},
    ],
)
def test_a_request_that_says_one_thing_twice_is_refused(fields):
    with pytest.raises(ValidationError):
        IntentRequest(**PLAIN | fields)
