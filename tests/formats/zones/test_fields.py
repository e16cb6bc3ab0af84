"""Limits, radii and times under the names and in the spellings that publishers use."""

import orjson
import pytest
from pytest import approx

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import FOREVER_S, from_rfc3339
from app.airspace.zones import Restriction, WeeklyPeriod
from app.formats.zones.published import Defaults, Limit
from tests.builders import MIDWAY, moved
from tests.geozones import (
    collection,
    covers,
    ed269,
    ed269_volume,
    ed269_zone,
    feature,
    limits,
    only,
    polygon,
    read,
    refusal,
    square,
)

POINT = {"type": "Point", "coordinates": [MIDWAY.lng, MIDWAY.lat]}


def zone_with(geometry=None, fields=(), **properties):
    return only(collection(feature(geometry, **properties)), fields=fields)


def reaches(rule, distance_m, bearing_deg=0):
    place = moved(MIDWAY, bearing_deg, distance_m)
    return covers(rule, place.lat, place.lng)


@pytest.mark.parametrize(
    ("properties", "upper"),
    [
        ({"upper": "400' AGL"}, "122 AGL"),
        ({"upper": "2000 FT SFC"}, "610 AGL"),
        ({"upper": "2500F MSL"}, "762 AMSL"),
        ({"upper": "120 metres above ground"}, "120 AGL"),
        ({"upper": "50 m WGS84"}, "50 W84"),
        ({"upper": "1 500 ft AGL"}, "457 AGL"),
        ({"upper": "1\u202f500 m AMSL"}, "1500 AMSL"),
        ({"upper": "1'500 m AMSL"}, "1500 AMSL"),
        ({"upper": "1,500.5 ft AGL"}, "457 AGL"),
        ({"upper": "1.500,5 ft AGL"}, "457 AGL"),
        ({"upper": "120,4 m AGL"}, "120 AGL"),
        ({"upper": 152.401, "uom": "m", "upper_ref": "AGL"}, "152 AGL"),
        ({"upper": "400 ft AGL", "uom": "m"}, "122 AGL"),
        (
            {"upper_limit": 400, "upper_limit_unit": "m", "upper_limit_ref": "GND", "unit": "ft"},
            "400 AGL",
        ),
        ({"upperLimit": {"value": 400, "units": "FT", "reference": "AGL"}}, "122 AGL"),
        ({"upper_limit_ft_msl": 1000}, "305 AMSL"),
        ({"max_height_agl_m": 90}, "90 AGL"),
        ({"UPPER (FT)": 1000, "altitude_reference": "AMSL"}, "305 AMSL"),
        ({"upper": "FL95"}, "3585 AMSL"),
        ({"upper": 95, "uom": "FL"}, "3585 AMSL"),
        ({"upper": 95, "uom": "m", "upper_reference": "STD"}, "3585 AMSL"),
    ],
)
def test_a_limit_is_read_with_the_unit_that_stands_nearest(properties, upper):
    zone, rule, _ = zone_with(lower="GND", **properties)
    assert (limits(rule), zone.unread) == ((None, upper), [])


@pytest.mark.parametrize(
    "written", ["1.500 ft AGL", "1,500 ft AGL", "12.000", "1.50.0", "9 ft (Mo)"]
)
def test_a_limit_with_two_readings_is_none(written):
    _, rule, notes = zone_with(lower=written, upper=written, uom="ft")
    assert limits(rule) == (None, None) and f"{written!r} cannot be read" in notes


def test_a_floor_at_a_flight_level_leaves_the_ground_open_in_any_weather():
    _, rule, notes = zone_with(lower="FL 195", upper="FL 999")
    assert limits(rule)[0] == "4949 AMSL" and "moves with the weather" in notes


@pytest.mark.parametrize(
    "properties", [{"upper": 0}, {"lower": 0, "upper": "0 ft AGL"}, {"upper": -99}]
)
def test_a_zone_from_the_ground_to_0_closes_all_heights_and_warns(properties):
    _, rule, notes = zone_with(**properties)
    assert rule.layers[0].upper is None and "0 or less would close nothing" in notes


@pytest.mark.parametrize(
    "properties",
    [
        {"CEILING": 100, "UNIT": "Feet"},
        {"CEILING": "100"},
        {"ceiling": 100.0, "unit": "feet", "objectid": 7},
        {"Ceiling_FT": 100},
        {"ceiling": 100, "name": "Cell 7"},
        {"CEILING": "100 ft", "NAME": "Cell 7"},
        {"CEILING": 30.48, "UNIT": "Meters"},
    ],
)
def test_a_facility_map_is_known_by_its_ceiling_alone(properties):
    (cell,) = read(collection(feature(**properties)))
    below, above = cell.rules
    assert (below.restriction, limits(below)) == ("authorisation_required", (None, "30 AGL"))
    assert (above.restriction, limits(above)) == ("prohibited", ("30 AGL", None))
    assert "read as an FAA facility map's" in cell.notes[0]


def test_a_ceiling_that_is_the_top_of_a_zone_stays_so():
    _, rule, notes = zone_with(fields=["upper_limit=CEILING"], CEILING="100 ft AGL")
    assert limits(rule) == (None, "30 AGL") and "facility" not in notes
    _, rule, notes = zone_with(Floor="Surface", Ceiling="400' AGL")
    assert limits(rule) == (None, "122 AGL") and "facility" not in notes
    _, rule, notes = zone_with(name="Stadium", max_altitude="120 m AGL")
    assert limits(rule) == (None, "120 AGL") and "lower_limit=max_altitude" in notes
    zone, rule, _ = zone_with(name="Approach", max_height_m=50)
    assert (limits(rule), zone.unread) == ((None, None), ["max_height_m"])


@pytest.mark.parametrize(
    ("properties", "radius_m", "note"),
    [
        ({"radius": 500}, 500, ""),
        ({"radius": "3 km"}, 3000, ""),
        ({"radius": 3, "radius_unit": "NM"}, 5556, ""),
        ({"radius": 3, "unit": "km"}, 3000, ""),
        ({"radius": 500, "unit": "ft"}, 500, ""),
        ({"radiusNM": 2}, 3704, ""),
        ({"RADIUS_KM": "1,5"}, 1500, ""),
        ({"radius": {"value": 1000, "units": "FT"}}, 304.8, ""),
        ({"radius": "1,500"}, 1500, "two readings"),
        ({"radius": "1.852 km"}, 1852, "two readings"),
        ({"radius": 3}, 3, "has no unit"),
        ({"buffer_m": 150}, 150, ""),
        ({"Bufferzone": "3 km"}, 3000, ""),
        ({"Bufferzone": "3"}, 3000, "has no unit"),
        ({"Farve": "4", "typeId": "Politi", "Lovkrav": 150, "Enhed": "1000"}, 150, ""),
        ({"Farve": "1", "typeId": "HEMS", "Lovkrav": 12, "Enhed": 1}, 12_000, ""),
    ],
)
def test_a_point_gets_its_radius_in_its_own_unit(properties, radius_m, note):
    _, rule, notes = zone_with(POINT, **properties)
    assert rule.layers[0].outline.radius_m == approx(radius_m) and note in notes


def test_a_radius_in_an_unknown_unit_is_refused():
    error = refusal(collection(feature(POINT, radius="3 leagues")))
    assert error.code == "bad_zone" and "unknown unit 'leagues'" in error.cause


def test_a_line_is_widened_by_its_buffer_and_a_polygon_only_when_told():
    ends = [moved(MIDWAY, bearing, 3000) for bearing in (90, 270)]
    line = {"type": "LineString", "coordinates": [[end.lng, end.lat] for end in ends]}
    _, strip, _ = zone_with(line, buffer_m=100)
    assert reaches(strip, 99) and reaches(strip, 3099, 90) and not reaches(strip, 103)
    small = polygon(square(half_deg=0.0001))
    zone, plain, _ = zone_with(small, margin="0.2 km", buffer=200)
    assert zone.unread == ["buffer"] and not reaches(plain, 50)
    _, wide, _ = zone_with(small, ["buffer=margin"], margin="0.2 km")
    assert reaches(wide, 205) and not reaches(wide, 220)


@pytest.mark.parametrize(
    "written",
    [
        1_903_910_400_000,
        "Thu, 02 May 2030 00:00:00 GMT",
        "2030/05/02 00:00:00+00",
        "2030-05-01T24:00Z",
    ],
)
def test_times_are_read_as_services_write_them(written):
    _, rule, _ = zone_with(start=written)
    assert (rule.periods[0].start_s, rule.periods[0].end_s) == (
        from_rfc3339("2030-05-02T00:00Z"),
        FOREVER_S,
    )


def test_a_blank_day_is_no_day():
    hours = [{"day": [""], "startTime": "", "endTime": ""}]
    assert not only(ed269(ed269_zone(applicability=[{"permanent": "YES", "dailyPeriod": hours}])))[
        2
    ]


def test_fields_that_look_as_if_they_mattered_are_named():
    odd = {
        "TOP_VAL": 5,
        "Obergrenze": 9,
        "activeHours": "9-5",
        "max_speed": 3,
        "info": {"radius": 3},
    }
    plain = {
        "OBJECTID": 1,
        "Shape__Length": 2,
        "updated_date": "2020-01-01",
        "owner": "Town",
        "gap": None,
    }
    zone, _, _ = zone_with(upper=5, **odd, **plain)
    assert zone.unread == ["TOP_VAL", "Obergrenze", "activeHours", "max_speed", "info.radius"]
    assert only(ed269(ed269_zone("Z", ed269_volume(bufferDistance=50))))[0].unread == [
        "bufferDistance"
    ]
    (marker,) = read(collection(feature(POINT, range_km=2, upper=5)))
    assert marker.skipped and marker.unread == ["range_km"]


def test_an_unknown_feed_is_read_by_mapping_its_fields():
    properties = {"NAZWA": "Port", "DOL": 100, "granice": {"gora_ft": 900}, "ODN": "MSL", "J": "m"}
    properties |= {"TYP": "conditional", "DO": "2031-01-01T00:00Z", "name": "Polygon 7"}
    fields = ["name=nazwa", "lower_limit=DOL", "upper_limit=granice.gora_ft", "unit=J"]
    fields += ["Altitude-Reference = ODN", "restriction=TYP", "end_time=DO"]
    zone, rule, notes = zone_with(fields=fields, **properties)
    assert (zone.name, limits(rule), notes) == ("Port", ("100 AMSL", "274 AMSL"), "")
    assert rule.restriction is Restriction.AUTHORISATION_REQUIRED
    assert rule.periods[0].end_s == from_rfc3339("2031-01-01T00:00Z")


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("upper_limit=TPO", "no field 'TPO'. It has 'TOP', 'LOW'"),
        ("roof=TOP", "one of name,"),
        ("TOP", "MEANING=NAME"),
    ],
)
def test_a_mapping_that_fits_nothing_is_refused(field, cause):
    error = refusal(collection(feature(TOP=1, LOW=None)), fields=[field, "lower_limit=LOW"])
    assert (error.code, error.parameter) == ("bad_field", "field") and cause in error.cause


def split_limits(reference_name, unit="ft"):
    sides = {"lower": 2500, "upper": 4500}
    return {
        f"{side}_limit_{name}": value
        for side, height in sides.items()
        for name, value in (("altitude", height), ("unit", unit), (reference_name, "MSL"))
    }


def faa(**more):
    floor = {"LOWER_VAL": "700", "LOWER_UOM": "FT", "LOWER_CODE": "SFC", "LOWER_DESC": "AA"}
    return floor | {"UPPER_VAL": 10_000, "UPPER_UOM": "FT", "UPPER_CODE": "MSL"} | more


def openaip(noun, feet, level, sea, standard, **more):
    return more | {
        f"lower{noun}": {"value": 3500, "unit": feet, "referenceDatum": sea},
        f"upper{noun}": {"value": 95, "unit": level, "referenceDatum": standard},
    }


ENAIRE = {
    "UASZone": {"identifier": "X1", "type": "REQ_AUTHORIZATION", "message": "<p>Llame &amp; pida"},
    "verticalLayer": {
        "lower": 90,
        "lowerReference": "AGL",
        "upper": 900,
        "upperReference": "AGL",
        "UOM": "",
    },
    "datasetMetadata": {"validTo": "2001-01-01"},
}
PROHIBITED, NEEDED, NOTICE = Restriction
FEEDS = [
    ("dipul", split_limits("alt_ref"), PROHIBITED, ("762 AMSL", "1372 AMSL")),
    (
        "dipul",
        {
            "legal_ref": "§ 1",
            "type_code": "X",
            "lower_limit_m_agl": 0,
            "lower_limit_ft_msl": 0,
            "upper_limit_fl_pa": 100,
        },
        PROHIBITED,
        ("0 AGL", "3753 AMSL"),
    ),
    (
        "droneguide",
        split_limits("reference", "F") | {"restriction": "CONDITIONAL"},
        NEEDED,
        ("762 AMSL", "1372 AMSL"),
    ),
    ("enaire", ENAIRE, NEEDED, ("90 AGL", "900 AGL")),
    (
        "geoplateforme",
        {"limite": "Hauteur maximale de vol de 50 m *"},
        PROHIBITED,
        ("50 AGL", None),
    ),
    (
        "geoplateforme",
        {"limite": "Tout vol interdit au dessus de 120 m"},
        PROHIBITED,
        ("120 AGL", None),
    ),
    ("geoplateforme", {"limite": "Vol interdit *"}, PROHIBITED, (None, None)),
    ("faa-airspace", faa(TYPE_CODE="CLASS", CLASS="B"), NEEDED, ("213 AGL", "3048 AMSL")),
    (
        "faa-airspace",
        faa(TYPE_CODE="P", UPPER_VAL=-9998, UPPER_CODE="UNLTD"),
        PROHIBITED,
        ("213 AGL", None),
    ),
    ("faa-airspace", faa(TYPE_CODE="MODE-C"), NOTICE, ("213 AGL", "3048 AMSL")),
    (
        "openaip",
        openaip("Limit", 1, 6, 1, 2, type=7, icaoClass=2),
        NEEDED,
        ("1067 AMSL", "3585 AMSL"),
    ),
    (
        "openaip",
        openaip("Limit", 0, 6, 0, 2, type=3, icaoClass=8),
        PROHIBITED,
        ("3500 AGL", "3585 AMSL"),
    ),
    (
        "openaip",
        openaip("Limit", 1, 6, 1, 2, type=10, icaoClass=6),
        NOTICE,
        ("1067 AMSL", "3585 AMSL"),
    ),
    (
        "openaip",
        openaip("Ceiling", "FT", "FL", "MSL", "STD", type="CTR"),
        NEEDED,
        ("1067 AMSL", "3585 AMSL"),
    ),
]


@pytest.mark.parametrize(("name", "properties", "restriction", "heights"), FEEDS)
def test_a_known_feed_is_read_in_any_letter_case(name, properties, restriction, heights):
    data = collection(feature(**properties))
    for written in (data, data.upper(), data.lower()):
        zone, rule, _ = only(written.replace(b"NULL", b"null"))
        assert (zone.format, rule.restriction, limits(rule)) == (name, restriction, heights)
        assert not zone.unread


def test_spain_has_names_and_plain_messages_and_its_flat_form_has_hours():
    zone, _, _ = zone_with(**ENAIRE)
    assert (zone.name, zone.identifier, zone.message) == ("X1", "X1", "Llame & pida")
    flat = {"GFID": "1", "variant": "COMMON", "validTo": "2001-01-01", "day": "SAT, SUN"}
    _, rule, _ = zone_with(**flat, startTime="08:00Z", endTime="09:00Z")
    assert rule.periods[0].schedule == (WeeklyPeriod((5, 6), 8 * 3600, 9 * 3600),)
    assert rule.periods[0].end_s == FOREVER_S


def test_a_height_near_a_french_aerodrome_also_counts_from_the_aerodrome():
    remark = "Altitude de référence de l'aérodrome : 137 m"
    _, rule, _ = zone_with(limite="Hauteur maximale de vol de 30 m *", remarque=remark)
    from_ground = Limit(30, AltitudeReference.AGL)
    assert rule.layers[0].lower == Limit(167, AltitudeReference.AMSL, from_ground)


def test_a_phrase_that_is_not_known_closes_all_and_is_named():
    zone, rule, _ = zone_with(limite="Vol possible le dimanche")
    assert (limits(rule), zone.unread) == ((None, None), ["limite"])


def test_the_restriction_parameter_decides_only_what_a_kind_of_airspace_leaves_open():
    data = collection(*(feature(**faa(TYPE_CODE=kind)) for kind in ("P", "R", "MODE-C")))
    for given in (PROHIBITED, NOTICE):
        found = [zone.rules[0].restriction for zone in read(data, Defaults(given))]
        assert found == [PROHIBITED, given, NOTICE]


@pytest.mark.parametrize(
    ("header", "is_partial"),
    [
        ({"numberMatched": 2, "numberReturned": 1}, True),
        ({"totalFeatures": "2"}, True),
        ({"links": [{"rel": "next", "href": "?page=2"}], "numberMatched": "unknown"}, True),
        ({"properties": {"exceededTransferLimit": True}}, True),
        ({"nextPage": 2}, True),
        ({"numberMatched": 1, "links": [{"rel": "next", "href": "?page=2"}]}, False),
        ({"links": [{"rel": "self", "href": "?page=1"}]}, False),
    ],
)
def test_a_page_of_a_feed_is_known_as_one(header, is_partial):
    page = collection(feature(), **header)
    for data in (page, orjson.dumps([orjson.loads(page)])):
        read(data, warnings=(warnings := []))
        assert any("zones are missing" in warning for warning in warnings) == is_partial
