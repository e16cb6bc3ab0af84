"""OpenAir and AIXM."""

import pytest
from pytest import approx

from app.airspace.geodesy import Point
from app.airspace.instants import FOREVER_S, from_rfc3339
from app.airspace.volumes import Circle
from tests.builders import moved
from tests.geozones import covers, limits, only, read, refusal, zipped

CENTRE = Point(47.5, 8.5)
MILE_M = 1852
SECTOR = """* Example airspace
AC D
AY CTR
AN Höhenfeld
AL 1000ft AGL
AH FL 65 * by day
V X=47:30:00 N 008:30:00 E
DP 47:30:00 N 008:30:00 E
DA 2,0,90
"""


def reaches(rule, bearing_deg, distance_m):
    place = moved(CENTRE, bearing_deg, distance_m)
    return covers(rule, place.lat, place.lng)


def quarters(rule):
    return [reaches(rule, bearing_deg, 1500) for bearing_deg in (45, 135, 225, 315)]


def test_openair_reads_the_same_however_it_is_saved():
    zone, rule, _ = only(SECTOR)
    assert (zone.format, zone.name, rule.restriction) == (
        "openair",
        "Höhenfeld",
        "authorisation_required",
    )
    assert limits(rule) == ("305 AGL", "2579 AMSL") and quarters(rule) == [
        True,
        False,
        False,
        False,
    ]
    assert reaches(rule, 45, 2 * MILE_M - 1) and not reaches(rule, 45, 2 * MILE_M + 1)
    for saved in (
        SECTOR.encode("utf-16"),
        SECTOR.encode("cp1252"),
        SECTOR.replace("\n", "\r\n").replace(" ", "\t"),
        SECTOR.lower().replace("höh", "Höh"),
        SECTOR.replace("47:30:00 N 008:30:00 E", "47:30,0N, 8:30.00E"),
        SECTOR.replace("47:30:00 N 008:30:00 E", "47°30'00\"N 008°30'00\"E"),
        zipped(airspace_txt=SECTOR, readme_txt="AC and DP lines"),
    ):
        assert read(saved) == [zone]


@pytest.mark.parametrize("arc", ["DA 2,0,90", "DB 47:32:00 N 008:30:00 E, 47:30:00 N 008:32:57 E"])
def test_an_openair_arc_turns_the_way_that_it_is_told(arc):
    assert quarters(only(SECTOR.replace("DA 2,0,90", arc))[1]) == [True, False, False, False]
    against = SECTOR.replace("DA 2,0,90", f"V D=-\n{arc}")
    assert quarters(only(against)[1]) == [False, True, True, True]
    assert quarters(read(against + SECTOR)[1].rules[0]) == [True, False, False, False]


def test_openair_circles_airways_and_activations():
    circle = (
        "AC P\nAN Plant\nAL GND\nAH 2500\nAA 2030-05-01T08:00Z/NONE\nV X=47:30 S 8:30 W\nDC 1,5\n"
    )
    airway = (
        "AC G\nAN Way\nV W=2\nDY 47:30 N 8:00 E\nDY 47:30 N 9:00 E\nTO Lake\nDP 1:00 N 1:00 E\n"
    )
    (plant,), (way,) = (zone.rules for zone in read(circle + airway))
    assert (plant.restriction, plant.layers[0].outline) == ("prohibited", Circle(-47.5, -8.5, 2778))
    assert limits(plant) == (None, "762 None")
    assert (plant.periods[0].start_s, plant.periods[0].end_s) == (
        from_rfc3339("2030-05-01T08:00Z"),
        FOREVER_S,
    )
    assert (
        way.restriction == "informational" and reaches(way, 0, 1800) and not reaches(way, 0, 2000)
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("DP 47:30:00 N", "not a position"),
        ("DP 47:75:00 N 008:30:00 E", "more than 60 minutes"),
        ("DP 97:30:00 N 008:30:00 E", "latitude 97.5"),
        ("DE 1,2,3", "'DE' is not a command"),
        ("DA 2,0", "not a radius and two angles"),
        ("AH FL 95", "a second AH"),
    ],
)
def test_an_openair_line_that_cannot_be_read_is_named(line, cause):
    said = refusal(f"{SECTOR}{line}\n").cause
    assert "Zone 1 ('Höhenfeld'): line 10" in said and cause in said


def geodesic(*points):
    places = " ".join(f"{point.lat} {point.lng}" for point in points)
    return f"<gml:GeodesicString><gml:posList>{places}</gml:posList></gml:GeodesicString>"


def round_centre(kind, angles=""):
    point = "<aixm:Point><gml:pos>47.5 8.5</gml:pos></aixm:Point>"
    centre = f"<gml:pointProperty>{point}</gml:pointProperty>"
    return f'<gml:{kind}>{centre}<gml:radius uom="[nmi_i]">2</gml:radius>{angles}</gml:{kind}>'


def arc(start_deg, end_deg):
    angles = f"<gml:startAngle>{start_deg}</gml:startAngle><gml:endAngle>{end_deg}</gml:endAngle>"
    return round_centre("ArcByCenterPoint", angles)


def curve(*segments):
    inside = f"<gml:segments>{''.join(segments)}</gml:segments>"
    return f"<gml:curveMember><gml:Curve>{inside}</gml:Curve></gml:curveMember>"


def component(*members, operation="BASE", srs="urn:ogc:def:crs:EPSG::4326", inside=None):
    surface = f"""<aixm:horizontalProjection><aixm:Surface srsName="{srs}"><gml:patches>
        <gml:PolygonPatch><gml:exterior><gml:Ring>{"".join(members)}</gml:Ring></gml:exterior>
        </gml:PolygonPatch></gml:patches></aixm:Surface></aixm:horizontalProjection>"""
    return f"""<aixm:geometryComponent><aixm:AirspaceGeometryComponent>
        <aixm:operation>{operation}</aixm:operation><aixm:theAirspaceVolume><aixm:AirspaceVolume>
        <aixm:upperLimit uom="FT">2000</aixm:upperLimit>
        <aixm:upperLimitReference>SFC</aixm:upperLimitReference>
        <aixm:lowerLimit uom="FT">GND</aixm:lowerLimit>{inside or surface}
        </aixm:AirspaceVolume></aixm:theAirspaceVolume>
        </aixm:AirspaceGeometryComponent></aixm:geometryComponent>"""


def airspace(*content, key="a1"):
    return f"""<aixm:Airspace><gml:identifier>{key}</gml:identifier><aixm:timeSlice>
        <aixm:AirspaceTimeSlice><aixm:type>R</aixm:type><aixm:designator>XR1</aixm:designator>
        <aixm:name>MOOR</aixm:name>{"".join(content)}</aixm:AirspaceTimeSlice>
        </aixm:timeSlice></aixm:Airspace>"""


def message(*features):
    members = "".join(f"<m:hasMember>{each}</m:hasMember>" for each in features)
    return f"<m:AIXMBasicMessage>{members}</m:AIXMBasicMessage>"


CIRCLE = component(curve(round_centre("CircleByCenterPoint")))


def test_an_aixm_circle_is_read_with_its_limits_and_holds_before_its_data_sets_date():
    begin = "<gml:beginPosition>2090-01-01T00:00:00Z</gml:beginPosition>"
    valid = f"<gml:validTime><gml:TimePeriod>{begin}</gml:TimePeriod></gml:validTime>"
    hours = "<aixm:activation><aixm:AirspaceActivation/></aixm:activation>"
    text = message(airspace(valid, hours, CIRCLE))
    zone, rule, notes = only(text)
    assert (zone.format, zone.name, zone.identifier) == ("aixm", "MOOR", "XR1")
    assert (rule.layers[0].outline, limits(rule)) == (Circle(47.5, 8.5, 3704), (None, "610 AGL"))
    assert rule.periods[0].start_s == 0 and "activation hours are not read" in notes
    for saved in (text.encode("utf-16"), text.upper(), zipped(about_xml="<about/>", data_xml=text)):
        assert read(saved) == [zone]


@pytest.mark.parametrize(
    ("angles", "inside"),
    [
        ((0, 90), [1, 0, 0, 0]),
        ((90, 0), [1, 0, 0, 0]),
        ((0, -270), [0, 1, 1, 1]),
        ((-180, 90), [1, 0, 1, 1]),
    ],
)
def test_an_aixm_arc_runs_through_the_angles_between_its_ends(angles, inside):
    ring = component(curve(arc(*angles), geodesic(moved(CENTRE, angles[1], 3704), CENTRE)))
    assert quarters(only(message(airspace(ring)))[1]) == inside


def test_aixm_in_crs84_has_the_longitude_first_and_angles_from_the_east():
    ring = curve(arc(90, 180), geodesic(CENTRE, CENTRE)).replace("47.5 8.5", "8.5 47.5")
    ring = component(ring, srs="urn:ogc:def:crs:OGC:1.3:CRS84")
    assert quarters(only(message(airspace(ring)))[1]) == [False, False, False, True]


def test_an_aixm_boundary_follows_a_border_only_between_its_neighbours():
    west, east, north = (moved(CENTRE, bearing, 3000) for bearing in (270, 90, 0))
    coast = geodesic(moved(east, 135, 9000), east, north, west, moved(west, 225, 9000))
    inside = f"<gml:identifier>b1</gml:identifier><aixm:border>{coast}</aixm:border>"
    border = f"<aixm:GeoBorder>{inside}</aixm:GeoBorder>"
    ring = component(curve(geodesic(east, west)), '<gml:curveMember xlink:href="urn:uuid:b1"/>')
    _, rule, notes = only(message(airspace(ring), border))
    assert (quarters(rule), notes) == ([True, False, False, True], "")
    assert "refers to 'urn:uuid:b1', which the file lacks" in refusal(message(airspace(ring))).cause


def test_aixm_geodesics_bow_towards_the_pole():
    corners = Point(60, 0), Point(60, 4), Point(59, 2), Point(60, 0)
    _, rule, _ = only(message(airspace(component(curve(geodesic(*corners))))))
    assert covers(rule, 60.0150, 2) and not covers(rule, 60.0153, 2)


def test_an_aixm_airspace_may_be_made_of_others_and_nothing_is_cut_out():
    other = '<aixm:theAirspace xlink:href="urn:uuid:a1"/>'
    link = f"<aixm:contributorAirspace>{other}</aixm:contributorAirspace>"
    borrowed, hole = component(inside=link), component(curve(arc(0, 360)), operation="SUBTR")
    first, second = read(message(airspace(CIRCLE), airspace(borrowed, hole, key="a2")))
    assert second.rules[0].layers == first.rules[0].layers and "cut out" in second.notes[0]
    assert "of itself" in refusal(message(airspace(borrowed))).cause


def test_an_aixm_corridor_has_its_width():
    line = geodesic(moved(CENTRE, 270, 5000), moved(CENTRE, 90, 5000))
    corridor = f'<aixm:width uom="KM">2</aixm:width><aixm:centreline>{line}</aixm:centreline>'
    _, rule, _ = only(message(airspace(component(inside=corridor))))
    assert reaches(rule, 0, 995) and not reaches(rule, 0, 1010)
    assert rule.layers[0].outline.centre.lat == approx(47.5, abs=1e-3)
