"""Route tables of UgCS, of a GIS and of the API, and the fields that a line leaves unread."""

import json

import pytest
from pyproj import Transformer
from pytest import approx

from tests.route_files import at, column, parse, refusal, shape, warns

PLACES = [at(0, 0), at(300, 0), at(300, 200)]


def table(header, *columns, swap=False):
    """The first two columns are the places, with the latitude first unless swapped."""
    rows = [
        ",".join(map(str, (*(place[::-1] if swap else place), *cells)))
        for place, *cells in zip(PLACES, *columns, strict=True)
    ]
    return "\n".join([header, *rows])


UGCS = table(
    "Latitude,Longitude,AltitudeAGL,Speed,WaitTime,Picture",
    (30, 90, 30),
    (5, 8, 9),
    (0, 300, ""),
    ("TRUE",) * 3,
)


def test_ugcs_gives_heights_above_ground_waits_and_the_speed_that_leaves_a_point():
    parsed = parse(UGCS)
    assert shape(parsed, 0) == [(0, 0, 30), (300, 0, 90), (300, 200, 30)]
    assert (parsed["altitude_reference"], column(parsed, "hold_s")) == ("AGL", [None, 300, None])
    assert column(parsed, "speed_mps")[1:] == [5, 8] and not warns(parsed, "not used")
    assert parse(UGCS.replace("AGL", "AMSL"))["altitude_reference"] == "AMSL"
    for saved in (UGCS.upper(), UGCS.replace(",", ";").replace(".", ","), UGCS.encode("utf-16")):
        assert parse(saved) == parsed


def test_a_table_of_the_apis_own_fields_is_that_route():
    columns = (430, 60, 450), ("AMSL", "agl", "AMSL"), ("", 5, 8), (0, 20, 0)
    parsed = parse(table("lat,lng,alt_m,altitude_reference,speed_mps,hold_s", *columns))
    assert column(parsed, "speed_mps") == [None, 5, 8] and column(parsed, "hold_s")[1] == 20
    assert column(parsed, "altitude_reference") == [None, "AGL", None]


@pytest.mark.parametrize(
    "header", ["X,Y,Z", "POINT_X,POINT_Y,POINT_Z", "xcoord,ycoord,ele", '"x","y","z"']
)
def test_a_gis_export_has_the_longitude_first(header):
    parsed = parse(table(header, (60, 60, 70), swap=True), altitude_reference="AGL")
    assert shape(parsed, 0) == [(0, 0, 60), (300, 0, 60), (300, 200, 70)]
    assert warns(parsed, "longitude and latitude")


def test_projected_coordinates_are_refused_by_name():
    assert "in degrees" in str(
        refusal("X,Y,Z\n2683000,1248000,60\n2683300,1248000,60", altitude_m=60)
    )


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("alt_agl_ft,speed_kmh,wait_min", (100, 36, 2)),
        ("Height (ft AGL),Velocity [km/h],Hover time (ms)", (100, 36, 120_000)),
        ("agl_alt,speed,dwell_s", ("100 ft", "36 km/h", "2 min")),
        ("AltitudeAGL,unit,speed,speed_unit,delay", (100, "Feet", 36, "kph", 120)),
    ],
)
def test_a_unit_counts_wherever_it_is_written(header, cells):
    parsed = parse(table(f"lat,lon,{header}", *([cell] * 3 for cell in cells)))
    assert parsed["altitude_reference"] == "AGL"
    assert {name: parsed["route"][1][name] for name in ("alt_m", "speed_mps", "hold_s")} == approx(
        {"alt_m": 30.48, "speed_mps": 10, "hold_s": 120}
    )


def test_columns_that_are_not_read_are_named_and_can_be_mapped():
    text = table(
        "Breite,Länge,Höhe_ft,Pause (min),ETA,blank,name",
        (100,) * 3,
        (0, 5, 0),
        "abc",
        [""] * 3,
        "xyz",
    )
    assert "this has 'Breite', 'Länge'" in str(refusal(text))
    fields = ["latitude=breite", "longitude=Länge", "altitude=Höhe_ft"]
    parsed = parse(text, field=fields, altitude_reference="AGL")
    assert warns(parsed, "not used: 'Pause (min)', 'ETA'.") and parsed["route"][0]["alt_m"] == 30.48
    parsed = parse(text, field=[*fields, "wait=Pause"], altitude_reference="AGL")
    assert warns(parsed, "not used: 'ETA'.") and column(parsed, "hold_s") == [None, 300, None]
    assert "no field 'Pose'" in str(refusal(text, field=[*fields, "wait=Pose"]))


def test_a_table_without_a_known_altitude_names_its_other_columns():
    error = refusal(table("lat,lon,Hoehe", (30, 90, 30)))
    assert "'Hoehe'" in str(error) and "altitude=" in str(error)


def test_a_negative_wait_is_refused():
    assert refusal(UGCS.replace(",300,", ",-300,")).line == 3


def line(positions, properties=None, **members):
    geometry = {"type": "LineString", "coordinates": positions}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry} | members)


def test_a_geojson_line_is_read_in_its_crs():
    project = Transformer.from_crs(4326, 2056).transform
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    parsed = parse(line([[*project(*place), 450] for place in PLACES], crs=crs))
    assert shape(parsed) == [(0, 0, 50), (300, 0, 50), (300, 200, 50)]
    assert (
        refusal(line([[8, 47], [9, 47]], crs={"properties": {"name": "+init=a:1"}})).code
        == "unknown_crs"
    )


def test_a_lines_speed_or_wait_that_is_not_read_is_named():
    text = line(
        [[*place[::-1], 450] for place in PLACES], {"speed": 4, "pilot": "A", "waits": [0, 9, 0]}
    )
    assert warns(parse(text), "not used: 'speed', 'waits'.")
    assert warns(parse(text, field=["speed=speed"]), "field is not used")


def pilot(finish="GoHome", absolute="false", second=""):
    own = "<mis:useWaylineSpeed>false</mis:useWaylineSpeed><mis:speed>4</mis:speed>"
    hover = '<mis:actions param="30000">Hovering</mis:actions>'
    hover += '<mis:actions param="9">ShootPhoto</mis:actions>'
    usual = "<mis:useWaylineSpeed>true</mis:useWaylineSpeed><mis:speed>1</mis:speed>"
    points = "".join(
        f"<Placemark><ExtendedData>{data}</ExtendedData><Point><altitudeMode>relativeToGround"
        f"</altitudeMode><coordinates>{lng},{lat},50</coordinates></Point></Placemark>"
        for (lat, lng), data in zip(PLACES, (own, usual + hover + second, own), strict=True)
    )
    return f"""<kml><Document><name>Slope</name><Folder>{points}</Folder><Placemark><ExtendedData>
        <mis:altitude>70</mis:altitude><mis:autoFlightSpeed>6</mis:autoFlightSpeed>
        <mis:actionOnFinish>{finish}</mis:actionOnFinish>
        <mis:droneHeight><mis:useAbsolute>{absolute}</mis:useAbsolute></mis:droneHeight>
        </ExtendedData></Placemark></Document></kml>"""


def test_dji_pilots_older_kml_is_above_the_take_off_with_its_speeds_hovers_and_return():
    parsed = parse(pilot(), takeoff_elevation_m=400)
    assert shape(parsed) == [
        (0, 0, 0),
        (0, 0, 50),
        (300, 0, 50),
        (300, 200, 50),
        (0, 0, 50),
        (0, 0, 0),
    ]
    assert (parsed["altitude_reference"], parsed["name"]) == ("AMSL", "Slope")
    assert column(parsed, "speed_mps")[2:5] == [4, 6, 6] and column(parsed, "hold_s")[2] == 30
    assert warns(parsed, "under the first waypoint")
    stays = parse(pilot("Hover", second="<mis:useWaylineAltitude>true</mis:useWaylineAltitude>"))
    assert (stays["altitude_reference"], column(stays, "alt_m")) == ("TAKEOFF", [0, 50, 70, 50])
    assert refusal(pilot(absolute="true")).parameter == "altitude_reference"
    assert refusal(pilot("Dance")).code == "unsupported_command"
