import json

import pytest
from pytest import approx

from tests.route_files import (
    at,
    column,
    kml,
    line_string,
    lng_lat,
    parse,
    refusal,
    shape,
    warns,
    zipped,
)

POINTS = [(0, 0, 450), (300, 0, 450), (300, 200, 470)]
SHAPE = [(0, 0, 50), (300, 0, 50), (300, 200, 70)]
TIMED = [(0, 0, 450, 0), (300, 0, 450, 30), (300, 0, 450, 50), (300, 200, 470, 90)]


def clock(after_s):
    return f"2027-03-01T{9 + after_s // 3600:02}:{after_s // 60 % 60:02}:{after_s % 60:02}Z"


def gpx(points, kind="trk"):
    rows = "\n".join(
        '<{0}pt lat="{1}" lon="{2}"><ele>{3}</ele><time>{4}</time></{0}pt>'.format(
            kind, *at(east, north), up, clock(after_s)
        )
        for east, north, up, after_s in points
    )
    body = f"<trkseg>{rows}</trkseg>" if kind == "trk" else rows
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><{kind}>{body}</{kind}></gpx>'


def track(points):
    whens = "".join(f"<when>{clock(point[3])}</when>" for point in points)
    places = lng_lat(*(point[:3] for point in points), between=" ")
    coords = "".join(f"<gx:coord>{place}</gx:coord>" for place in places)
    return kml(Flown=f"<gx:Track><altitudeMode>absolute</altitudeMode>{whens}{coords}</gx:Track>")


def positions(points):
    return [[*at(east, north)[::-1], up] for east, north, up, *_ in points]


def feature(coordinates, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


@pytest.mark.parametrize(
    ("file", "reference"),
    [
        (kml(Path=line_string(*POINTS)), "AMSL"),
        (kml(Path=line_string(*POINTS)).replace(",", " , "), "AMSL"),
        (kml(Path=line_string(*POINTS, mode="relativeToGround")), "AGL"),
        (zipped({"__MACOSX/._doc.kml": "x", "doc.kml": kml(Path=line_string(*POINTS))}), "AMSL"),
        (gpx([(*point, 0) for point in POINTS], "rte"), "AMSL"),
        (feature(positions(POINTS)), "W84"),
        (feature(positions(POINTS), altitude_reference="amsl"), "AMSL"),
        (feature([positions(POINTS[:2]), positions(POINTS[1:])], "MultiLineString"), "W84"),
    ],
    ids=range(8),
)
def test_each_format_says_what_its_altitudes_are_measured_from(file, reference):
    parsed = parse(file)
    assert (shape(parsed), parsed["altitude_reference"]) == (SHAPE, reference)
    assert warns(parsed, "cruise_speed_mps")


@pytest.mark.parametrize(
    "line",
    [
        line_string(*POINTS, mode=None),
        line_string((0, 0), (9, 9)),
        line_string((0, 0, 0), (9, 9, 0)),
    ],
    ids=["clamped", "flat", "zeros"],
)
def test_a_line_on_the_ground_needs_an_altitude(line):
    assert refusal(kml(Path=line)).parameter == "altitude_m"
    parsed = parse(kml(Path=line), altitude_m=60)
    assert (set(column(parsed, "alt_m")), parsed["altitude_reference"]) == ({60}, "AGL")


def test_several_routes_are_never_joined():
    area = "<Polygon><LinearRing><coordinates>1,1 2,2 1,2</coordinates></LinearRing></Polygon>"
    file = kml(Out=line_string(*POINTS), Area=area, Back=line_string(*POINTS[::-1]))
    assert "2 for 'Back' (3 points)" in str(refusal(file))
    assert refusal(file, route="3").parameter == "route"
    assert parse(file, route="2") == parse(file, route="back")
    assert shape(parse(file, route="2")) == SHAPE[::-1]
    assert refusal(kml(Area=area)).code == "no_route"


def test_loose_points_are_a_route_only_when_asked_for():
    file = feature(positions(POINTS), "MultiPoint")
    assert refusal(file).parameter == "route"
    assert shape(parse(file, route="points")) == SHAPE


def test_a_take_off_and_a_return_are_added_on_request():
    options = {"home": "first", "takeoff_elevation_m": 400, "finish": "return"}
    parsed = parse(kml(Path=line_string(*POINTS)), **options)
    assert shape(parsed) == [(0, 0, 0), *SHAPE, (0, 0, 70), (0, 0, 0)]


@pytest.mark.parametrize(
    "file",
    [gpx(TIMED), track(TIMED), feature(positions(TIMED), coordTimes=[clock(p[3]) for p in TIMED])],
    ids=["gpx", "kml", "geojson"],
)
def test_times_become_speeds_and_holds(file):
    parsed = parse(file)
    assert shape(parsed) == SHAPE
    assert column(parsed, "speed_mps")[1:] == approx([10, 5], abs=1e-3)
    assert column(parsed, "hold_s") == [None, 20, None]


def test_a_slow_climb_keeps_its_pace():
    parsed = parse(gpx([(0, 0, 400, 0), (0, 0, 412, 34), (100, 0, 412, 44)]))
    assert column(parsed, "alt_m") == [400, 404, 408, 412, 412]
    assert column(parsed, "hold_s") == [None, 10, 10, 10, None]


def test_fixes_stamped_alike_share_their_second():
    parsed = parse(gpx([(5 * n, 0, 450, n // 2) for n in range(6)]))
    assert column(parsed, "speed_mps")[1:] == approx([10] * 5, abs=1e-2)


def test_time_that_runs_backwards_is_refused_by_line():
    file = gpx([*TIMED, (0, 0, 450, 10)])
    assert (refusal(file).line, refusal(file).parameter) == (5, "cruise_speed_mps")
    assert parse(file, cruise_speed_mps=7)["route"][-1]["speed_mps"] == 7


def test_a_long_track_is_thinned_only_on_request_and_keeps_its_stops():
    file = gpx([(min(n, 1000), max(n - 1500, 0), 450, n) for n in range(2501)])
    assert refusal(file).parameter == "tolerance_m"
    parsed = parse(file, tolerance_m=1)
    assert shape(parsed) == [(0, 0, 50), (1000, 0, 50), (1000, 1000, 50)]
    assert parsed["route"][1]["hold_s"] == 500


def test_positions_that_are_not_degrees_are_refused():
    assert refusal(feature([[2683000, 1248000, 9], [2683100, 1248000, 9]])).code == "bad_position"
    error = refusal(kml(Path=line_string(*POINTS)).replace(".", ","))
    assert (error.code, error.line) == ("bad_position", 2)
