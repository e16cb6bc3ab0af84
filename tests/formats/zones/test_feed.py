import copy
import io
import zipfile

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import DAY_S, from_rfc3339
from app.airspace.volumes import Circle
from app.airspace.zones import Restriction, WeeklyPeriod
from app.formats.text import UnreadableFile
from app.formats.zones.published import Defaults, Limit, Period
from tests.builders import MIDWAY
from tests.geozones import (
    collection,
    covers,
    ed269,
    ed269_volume,
    ed269_zone,
    faa_cell,
    feature,
    only,
    polygon,
    read,
    square,
)

AGL, AMSL, W84 = AltitudeReference.AGL, AltitudeReference.AMSL, AltitudeReference.W84
HOUR_S = 3600


def ed318_feature():
    layer = {"lower": 0, "lowerReference": "AGL", "upper": 50, "upperReference": "WGS84"}
    circle = {
        "type": "Point",
        "coordinates": [8, 47],
        "extent": {"subType": "Circle", "radius": 90},
    }
    own = {
        "lower": 100,
        "lowerReference": "AGL",
        "upper": 500,
        "upperReference": "AMSL",
        "uom": "ft",
    }
    geometries = [polygon(), circle | {"layer": own}]
    hours = [{"day": ["SUN"], "startTime": "10:00:00Z", "endTime": "12:00:00Z"}]
    return feature(
        {"type": "GeometryCollection", "layer": layer, "geometries": geometries},
        identifier="A1",
        name=[{"text": "Hafen", "lang": "de-CH"}, {"text": "Harbour", "lang": "en-GB"}],
        type="REQ_AUTHORIZATION",
        limitedApplicability=[{"endDateTime": "2031-01-01T00:00:00Z", "schedule": hours}],
    )


def test_ed269_reads_the_same_in_every_wrapper_and_encoding():
    zone = ed269_zone(name="Zürich")
    clean = ed269(zone)
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("feed/zones.json", clean)
    shouted = {name.upper(): value for name, value in zone.items()}
    wrapped = [zone, [zone], [{"features": [zone]}], {"UASZoneList": [shouted]}]
    files = [*map(orjson.dumps, wrapped), clean.decode().encode("utf-16"), zipped.getvalue()]
    files.append(ed269(ed269_zone(name="Zu\u0308rich")))
    for data in (*files, b"\xef\xbb\xbf" + clean, collection(feature(**zone))):
        assert read(data) == read(clean)
    found, rule, notes = only(clean)
    assert (found.format, found.name, found.identifier, notes) == ("ed-269", "Zürich", "Z1", "")
    assert (rule.layers[0].lower, rule.layers[0].upper) == (Limit(0, AGL), Limit(1000, AMSL))


def test_ed269_gives_a_radius_in_the_unit_of_its_limits():
    circle = {"type": "Circle", "center": [8, 47], "radius": 1000}
    volumes = ed269_volume(circle, uomDimensions="FT", lowerLimit="100"), ed269_volume(circle)
    _, rule, _ = only(ed269(ed269_zone("Z", *volumes)))
    assert [layer.outline for layer in rule.layers] == [Circle(47, 8, 304.8), Circle(47, 8, 1000)]
    assert rule.layers[0].lower == Limit(30.48, AGL)


def test_a_volume_without_an_outline_is_not_silently_dropped():
    zone = ed269_zone("Z", ed269_volume(), ed269_volume(horizontalProjection=None))
    with pytest.raises(UnreadableFile, match="no horizontalProjection"):
        read(ed269(zone))


def test_ed318_layers_are_inherited_and_in_metres_unless_they_say_otherwise():
    zone, rule, notes = only(collection(ed318_feature()), defaults=Defaults(metres_per_unit=0.3048))
    assert (zone.format, zone.name, notes) == ("ed-318", "Harbour", "")
    assert rule.restriction is Restriction.AUTHORISATION_REQUIRED
    assert [layer.upper for layer in rule.layers] == [Limit(50, W84), Limit(152.4, AMSL)]
    assert rule.layers[1].outline == Circle(47, 8, 90)
    assert rule.periods[0].schedule == (WeeklyPeriod((6,), 10 * HOUR_S, 12 * HOUR_S),)


@pytest.mark.parametrize(
    ("written", "restriction"),
    [
        ("REQ_AUTHORISATION", "authorisation_required"),
        ("Conditional", "authorisation_required"),
        ("USPACE", "authorisation_required"),
        ("NO_RESTRICTION", "informational"),
        ("SOMETHING_NEW", "prohibited"),
        (None, "prohibited"),
    ],
)
def test_a_restriction_that_is_not_known_prohibits(written, restriction):
    _, rule, notes = only(ed269(ed269_zone(restriction=written)))
    assert rule.restriction == restriction
    assert ("read as prohibited" in notes) == (restriction == "prohibited")


def test_a_facility_map_cell_may_be_authorised_up_to_its_ceiling_and_no_higher():
    cell, closed = read(collection(faa_cell(200), faa_cell(0)))
    below, above = cell.rules
    assert (cell.format, cell.identifier) == ("faa-uasfm", "LSZH")
    assert (below.restriction, above.restriction) == ("authorisation_required", "prohibited")
    assert below.layers[0].upper == above.layers[0].lower == Limit(60.96, AGL)
    assert above.layers[0].upper is None
    assert [(r.restriction, r.layers[0].lower) for r in closed.rules] == [("prohibited", None)]


def test_esri_json_in_web_mercator_is_read_with_its_holes_and_its_page_limit():
    project = Transformer.from_crs(4326, 3857, always_xy=True).itransform
    rings = list(project(square()[::-1])), list(project(square(half_deg=0.001)))
    cell = {"attributes": faa_cell(0)["properties"], "geometry": {"rings": rings}}
    data = collection(cell, spatialReference={"wkid": 102100}, exceededTransferLimit=True)
    _, rule, _ = only(data, warnings=(warnings := []))
    assert covers(rule, MIDWAY.lat + 0.003, MIDWAY.lng) and not covers(rule, MIDWAY.lat, MIDWAY.lng)
    assert "zones are missing" in warnings[0]


@pytest.mark.parametrize(
    ("properties", "lower", "upper", "note"),
    [
        ({}, None, None, "upper limit is missing"),
        ({"lower_limit": 100, "upper_limit": 500}, Limit(30.48, None), Limit(500, None), "no unit"),
        ({"floor": "SFC", "ceiling": "400 ft AGL"}, None, Limit(121.92, AGL), ""),
        ({"upper": "1,500", "uom": "m"}, None, None, "cannot be read"),
        ({"upper": 95, "uom": "yd"}, None, None, "'yd' is not known"),
        ({"lower": 120, "upper": 0, "uom": "m"}, None, None, "out of order"),
    ],
)
def test_limits_that_are_left_open_make_the_zone_larger(properties, lower, upper, note):
    _, rule, notes = only(collection(feature(**properties)))
    assert (rule.layers[0].lower, rule.layers[0].upper) == (lower, upper)
    assert note in notes


def test_defaults_fill_only_what_the_file_leaves_open():
    defaults = Defaults(Restriction.INFORMATIONAL, AGL, 0.3048)
    plain, stated = read(collection(feature(lower=0, upper=100), ed269_zone()), defaults)
    assert (plain.rules[0].restriction, plain.notes) == ("informational", [])
    assert plain.rules[0].layers[0].upper == Limit(30.48, AGL)
    assert stated == read(ed269(ed269_zone()))[0]


@pytest.mark.parametrize(
    ("hours", "start_h", "end_h"),
    [
        ({"startTime": "17:00:00.00Z", "endTime": "23:59:59.00Z"}, 17, 24),
        ({"startTime": "22:00Z", "endTime": "06:00Z"}, 22, 30),
        ({"startTime": "01:00+02:00", "endTime": "09:00:00+0200"}, -1, 7),
        ({"startTime": "00:00Z", "endTime": "24:00Z"}, 0, 24),
        ({"startTime": "08:00", "endTime": "10:00"}, -6, 22),
        ({"startEvent": "SR", "endEvent": "SS"}, -14, 36),
        ({"startEvent": "SS", "endTime": "06:00:00Z"}, -14, 48),
    ],
)
def test_weekly_hours_count_from_midnight_utc(hours, start_h, end_h):
    period = {"permanent": "NO", "dailyPeriod": [{"day": ["SAT", "mon"]} | hours]}
    _, rule, _ = only(ed269(ed269_zone(applicability=[period])))
    assert rule.periods[0].schedule == (WeeklyPeriod((0, 5), start_h * HOUR_S, end_h * HOUR_S),)


@pytest.mark.parametrize(
    "period",
    [
        {"permanent": "YES", "dailyPeriod": [{"day": [], "startTime": None, "endTime": None}]},
        {"permanent": "YES", "endDateTime": "2001-01-01T00:00:00Z"},
        {"permanent": "NO"},
        {"startDateTime": "2031-01-01T00:00:00Z", "endDateTime": "2030-01-01T00:00:00Z"},
        {"startDateTime": "0001-01-01T00:00:00Z", "endDateTime": "9999-12-31T23:59:59Z"},
        {"startDateTime": "01/02/2030"},
        {"schedule": [{"day": ["ANY"], "startTime": "00:00Z", "endTime": "23:59Z"}]},
    ],
)
def test_a_period_in_doubt_is_always_in_force(period):
    assert only(ed269(ed269_zone(applicability=[period])))[1].periods == [Period()]


def test_times_without_an_offset_hold_in_every_time_zone():
    _, rule, notes = only(collection(feature(start_time="2030-05-01T00:00", end_time="2030-05-01")))
    midnight_s = from_rfc3339("2030-05-01T00:00Z")
    assert rule.periods == [Period(midnight_s - 14 * HOUR_S, midnight_s + DAY_S + 12 * HOUR_S)]
    assert "no UTC offset" in notes


def test_edges_are_straight_in_latitude_and_longitude():
    _, rule, _ = only(orjson.dumps(polygon(square(60, 10, 2))))
    metre_deg = 1 / 111_000
    # A great circle between the southern corners passes 1.7 km to the north of the parallel.
    for lng in np.linspace(8.1, 11.9, 14):
        assert covers(rule, 58 + metre_deg, lng) and not covers(rule, 58 - metre_deg, lng)


@pytest.mark.parametrize("east_deg", [-179.9, 180.1])
def test_a_polygon_may_cross_the_antimeridian(east_deg):
    ring = [[179.9, -17], [east_deg, -17], [east_deg, -16], [179.9, -16]]
    _, rule, _ = only(collection(feature(polygon(ring, square(-16.5, -179.95, 0.01)))))
    assert covers(rule, -16.5, 180) and covers(rule, -16.2, -179.95)
    assert not covers(rule, -16.5, -179.95) and not covers(rule, -16.5, 179)


def test_a_ring_that_crosses_itself_keeps_all_that_it_encloses():
    bow_tie = [[8, 47, 5], [8.2, 47.1], [8.2, 47, 0], [8, 47.1], [8, 47.1]]
    _, rule, notes = only(collection(feature(polygon(bow_tie))))
    assert covers(rule, 47.05, 8.02) and covers(rule, 47.05, 8.18) and not covers(rule, 47.01, 8.1)
    assert "cross each other" in notes


def test_a_hole_may_touch_its_ring():
    hole = [[10.01, 59], [10.1, 59.1], [9.9, 59.1]]
    _, rule, _ = only(collection(feature(polygon(square(60, 10, 1), hole))))
    assert covers(rule, 60, 10) and not covers(rule, 59.08, 10)


def test_a_scribble_is_read_as_its_hull():
    scribble = np.random.default_rng(0).uniform((8, 47), (8.01, 47.01), (3000, 2)).tolist()
    _, rule, notes = only(collection(feature(polygon(scribble))))
    assert covers(rule, 47.005, 8.005) and "convex hull" in notes


@pytest.mark.parametrize(
    ("geometry", "reason"),
    [
        (polygon([[-180, -90], [180, -90], [180, 90], [-180, 90]], square()), "mask"),
        (polygon([[-179, -85], [179, -85], [179, 85], [-179, 85]]), "mask"),
        (polygon([[-180, 80], [0, 80], [180, 80], [180, 81], [0, 81], [-180, 81]]), "mask"),
        (polygon(square(55, 20, 20), square(58, 25, 1)), "mask"),
        ({"type": "Point", "coordinates": [8, 47], "radius": 1e9}, "mask"),
        ({"type": "Point", "coordinates": [8, 47]}, "no area"),
        ({"type": "LineString", "coordinates": square()}, "no area"),
    ],
)
def test_a_mask_or_a_marker_is_listed_and_has_no_rules(geometry, reason):
    (zone,) = read(collection(feature(geometry)))
    assert not zone.rules and reason in zone.skipped


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (polygon(square(120, 22)), "in degrees"),
        (polygon([[8, 47], [8, None], [9, 48]]), "in degrees"),
        (polygon([[8, 47], [9, 48]]), "three or more"),
        (polygon([[8, 47], [8, 48], [8, 49]]), "no area"),
        ({"type": "Polygon", "coordinates": square()}, "a position must be"),
        ({"type": "Circle", "center": [8, 47]}, "radius is missing"),
        ({"type": "Blob", "coordinates": [1]}, "'Blob' is not known"),
    ],
)
def test_an_unreadable_zone_refuses_the_file_by_name_unless_it_may_be_skipped(geometry, cause):
    data = collection(feature(), feature(geometry, name="Odd"))
    with pytest.raises(UnreadableFile, match=rf"Zone 2 \('Odd'\).*{cause}.*skip_unreadable"):
        read(data)
    good, odd = read(data, skip_unreadable=True)
    assert good.rules and not odd.rules and cause in odd.skipped


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"<gpx/>", "unknown_format"),
        (b'{"error": {"code": 500}}', "unknown_format"),
        (collection(feature())[:-9], "bad_json"),
        (b"[" * 5000, "too_deep"),
        (collection(feature(), crs={"properties": {"name": "EPSG:1"}}), "unknown_crs"),
        (collection(feature(), crs={"properties": {"name": "+init=other:1"}}), "unknown_crs"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_feed_is_refused(data, code):
    with pytest.raises(UnreadableFile) as refused:
        read(data)
    assert refused.value.code == code


def places(value):
    """Every (container, key) in a JSON value."""
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    return [place for key in keys for place in [(value, key), *places(value[key])]]


@pytest.mark.slow
@settings(max_examples=600)
@given(st.data())
def test_any_wrong_value_gives_zones_or_a_refusal(data):
    features = [ed269_zone(), ed318_feature(), faa_cell(100), feature(upper=5)]
    document = {"features": copy.deepcopy(features), "crs": {"properties": {"name": "EPSG:4326"}}}
    container, key = data.draw(st.sampled_from(places(document)))
    odd = [None, True, -1, 1e308, "", "x\x00", [], [[]], [None], [1, "a"], {}, {"a": {}}, [{}]]
    container[key] = data.draw(st.sampled_from(odd))
    try:
        zones = read(orjson.dumps(document))
    except UnreadableFile as refusal:
        assert refusal.cause
    else:
        assert all(zone.name.isprintable() and (zone.rules or zone.skipped) for zone in zones)
