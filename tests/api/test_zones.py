"""Zones that are drawn, edited, found and exported."""

import time

import pytest
from pytest import approx

from app.airspace.instants import DAY_S, from_rfc3339
from app.airspace.volumes import Circle, Volume
from app.airspace.zones import WeeklyPeriod, ZoneVolume
from tests.api.test_zone_imports import CONSTRAINTS, far_zone, in_force, send, straight, what_if
from tests.builders import MIDWAY
from tests.geozones import ed269, ed269_volume, ed269_zone, polygon, square
from tests.harness import area, expect

CIRCLE = {"lat": MIDWAY.lat, "lng": MIDWAY.lng, "radius_m": 300}


def test_a_circle_with_heights_above_ground_is_made_and_edited_in_those_terms(http):
    entered = {"circle": CIRCLE, "upper_m": 120, "ground_elevation_m": 200}
    zone = expect(http.post(CONSTRAINTS, json={"name": "Fire", "area": entered}), 201)
    assert zone["area"].items() >= entered.items() and not zone["warnings"]
    assert from_rfc3339(zone["area"]["start"]) == approx(time.time(), abs=60)
    extent = {
        "lower_amsl_m": None,
        "upper_amsl_m": 320,
        "start": zone["area"]["start"],
        "end": None,
    }
    assert zone["extent"] == approx(extent, abs=0.2)
    assert (what_if(http, straight(315)), what_if(http, straight(500))) == (409, 200)

    path, raised = f"{CONSTRAINTS}/{zone['id']}", zone["area"] | {"lower_m": 200, "upper_m": 400}
    expect(http.put(path, json={"name": "Fire", "area": raised}), 200)
    renamed = expect(http.put(path, json={"name": "Smoke"}), 200)
    assert (renamed["name"], renamed["area"]) == ("Smoke", raised)
    assert (what_if(http, straight(315)), what_if(http, straight(500))) == (200, 409)
    assert expect(http.put(path, json={"name": "Smoke", "volumes": [area()]}), 200)["area"] is None


def test_heights_above_unknown_ground_are_widened_with_a_warning(http):
    corners = [{"lat": lat, "lng": lng} for lng, lat in square()]
    body = {"name": "Fair", "area": {"polygon": corners, "upper_m": 50}}
    assert "not known" in expect(http.post(CONSTRAINTS, json=body), 201)["warnings"][0]
    assert what_if(http, straight(2000)) == 409


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "needs volumes or an area"),
        ({"area": {}}, "exactly one of circle and polygon"),
        ({"area": {"circle": CIRCLE}, "volumes": [area()]}, "not both"),
        ({"area": {"circle": CIRCLE, "upper_m": 0}}, "above the ground"),
        ({"area": {"circle": CIRCLE, "end": "2020-01-01T00:00:00Z"}}, "after its start"),
    ],
)
def test_an_area_that_makes_no_sense_is_refused(http, body, cause):
    assert cause in expect(http.post(CONSTRAINTS, json={"name": "Fire"} | body), 422)["detail"]


def test_zones_are_found_by_name_identifier_or_id_and_counted_by_source(http):
    expect(send(http, ed269(far_zone("A1", name="100% Harbour"), far_zone("B2"))), 201)
    searches = "harb", "a1", "%", in_force(http)["A1"]["id"][:13]
    assert [set(in_force(http, search=search)) for search in searches] == [{"A1"}] * 4
    (source,) = expect(http.get(f"{CONSTRAINTS}/sources"), 200)["sources"]
    assert (source["source"], source["zones"]) == ("feed", 2)


def hours_in_force(volume):
    """Each half hour of a week that its schedule covers."""
    days = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
    weekly = tuple(
        WeeklyPeriod(tuple(map(days.index, w["days"])), w["start_s"], w["end_s"])
        for w in volume.pop("schedule", ())
    )
    part = ZoneVolume(Volume(Circle(0, 0, 1), 0, 1, 0, 1e9), weekly)
    return [bool(part.in_force(s, s)) for s in range(7 * DAY_S + 900, 14 * DAY_S, 1800)]


@pytest.mark.parametrize("kind", ["geojson", "ed-318"])
def test_an_export_imports_as_the_same_zones(http, kind):
    nights = {"day": ["SUN"], "startTime": "01:00+02:00", "endTime": "00:30+02:00"}
    times = [{"endDateTime": "2040-01-01T00:00:00Z", "schedule": [nights]}]
    ring = ed269_volume(
        polygon(square(), square(half_deg=0.001)[::-1]), lowerLimit=9, lowerVerticalReference="AMSL"
    )
    first = ed269_zone(
        "LONGER-THAN-7", ring, applicability=times, message="Ask. " * 50 + "Then fly."
    )
    second = ed269_zone("Z2", ed269_volume(upperLimit=99_999), restriction="CONDITIONAL")
    expect(send(http, ed269(first, second)), 201)
    exported = http.get(f"{CONSTRAINTS}/export", params={"format": kind, "source": "feed"})
    assert not expect(send(http, exported.content, source="copy"), 201)["warnings"]
    originals, copies = (in_force(http, source=source) for source in ("feed", "copy"))
    assert originals.keys() == copies.keys()
    for identifier, original in originals.items():
        copy = copies[identifier]
        assert hours_in_force(copy["volumes"][0]) == hours_in_force(original["volumes"][0])
        for name in ("name", "message", "restriction", "volumes"):
            assert copy[name] == original[name]
