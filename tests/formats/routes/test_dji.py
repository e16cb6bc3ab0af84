"""DJI's own missions, and Litchi's."""

import pytest
from pytest import approx

from app.services.elevation.datum import Datum
from tests.landscape import ground_amsl_m, write_terrain
from tests.route_files import at, column, lng_lat, parse, refusal, shape, warns, zipped


def tags(**values):
    return "".join(f"<wpml:{name}>{value}</wpml:{name}>" for name, value in values.items())


def stop(index, east_m, **values):
    point = f"<Point><coordinates>{lng_lat((east_m, 0))[0]}</coordinates></Point>"
    return f"<Placemark>{point}{tags(index=index, **values)}</Placemark>"


def wayline(*stops, mode="relativeToStartPoint"):
    return f"<Folder>{tags(executeHeightMode=mode, autoFlightSpeed=10)}{''.join(stops)}</Folder>"


def wpml(*waylines, **config):
    return (
        f"<kml><Document>{tags(missionConfig=tags(**config))}{''.join(waylines)}</Document></kml>"
    )


HOVER = tags(action=tags(actionActuatorFuncParam=tags(hoverTime=7)))
WAYLINE = wayline(
    stop(1, 200, executeHeight=50, actionGroup=HOVER),
    stop(0, 100, executeHeight=50, waypointSpeed=2),
    stop(2, 300, executeHeight=50),
)
HOME = "{},{}".format(*at())


def test_a_waypoints_speed_is_for_the_leg_that_leaves_it():
    parsed = parse(wpml(WAYLINE, finishAction="noAction"))
    assert shape(parsed, 0) == [(100, 0, 50), (200, 0, 50), (300, 0, 50)]
    assert column(parsed, "speed_mps")[1:] == [2, 10]
    assert column(parsed, "hold_s") == [None, 7, None]


def test_going_home_needs_a_home():
    file = wpml(WAYLINE, finishAction="goHome", takeOffSecurityHeight=60, globalRTHHeight=80)
    assert refusal(file).parameter == "home"
    points = shape(parse(file, home=HOME), 0)
    assert points[:4] == [(0, 0, 0), (0, 0, 60), (100, 0, 60), (100, 0, 50)]
    assert points[-3:] == [(300, 0, 80), (0, 0, 80), (0, 0, 0)]


def test_an_archive_flies_every_wayline_from_the_templates_home():
    lines = (wayline(stop(0, east, executeHeight=500), mode="WGS84") for east in (100, 200))
    file = zipped(
        {
            "wpmz/template.kml": wpml(takeOffRefPoint=f"{HOME},447"),
            "wpmz/waylines.wpml": wpml(*lines, finishAction="goHome"),
        }
    )
    parsed = parse(file)
    assert parsed["altitude_reference"] == "W84"
    assert shape(parsed, 447) == [(0, 0, 0), *((e, 0, 53) for e in (0, 100, 200, 0)), (0, 0, 0)]
    assert (100, 0, 53) not in shape(parse(file, route="2"), 447)


def test_a_template_is_read_only_if_it_has_waypoints():
    system = tags(waylineCoordinateSysParam=tags(heightMode="EGM96"), globalHeight=470)
    stops = stop(0, 0, height=450) + stop(1, 100, height=1, useGlobalHeight=1)
    assert shape(parse(wpml(f"<Folder>{system}{stops}</Folder>"))) == [(0, 0, 50), (100, 0, 70)]
    area = f"<Folder>{system}<Placemark><Polygon/></Placemark></Folder>"
    assert refusal(wpml(area)).code == "no_stored_path"


def litchi(alt=50.5, mode=0, unit="m"):
    header = f"latitude,longitude,altitude({unit}),curvesize({unit}),actiontype1,actionparam1,"
    header += "actiontype2,actionparam2,altitudemode,speed(m/s),poi_latitude"
    rows = [
        (*at(-1300, 0), alt, 0.2, 0, 1500, 0, 500, mode, 4.5, 0),
        (*at(0, 0), alt, 0.2, 5, -90, -1, 0, mode, 0, 0),
        (*at(1300, 0), alt, 0.2, -1, 0, -1, 0, mode, 9, 0),
    ]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def test_litchi_stays_in_milliseconds_and_cruises_at_speed_zero():
    parsed = parse(litchi(), cruise_speed_mps=12)
    assert parsed["altitude_reference"] == "TAKEOFF"
    assert column(parsed, "hold_s") == [2, None, None]
    assert column(parsed, "speed_mps")[1:] == [4.5, 12]
    assert column(parse(litchi(100, unit="ft")), "alt_m") == [30.48] * 3


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("1500", '"1,500"') + "\n# the end",
        lambda text: text.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
        lambda text: text.upper().replace(",", "\t").replace("\n", "\r\n\t\t\r\n").encode("utf-16"),
        lambda text: "North field\n\n" + '"' + text.replace(",", '","').replace("\n", '"\n"') + '"',
    ],
)
def test_a_resaved_table_reads_the_same(resave):
    assert parse(resave(litchi())) == parse(litchi())


def test_decimal_commas_between_commas_are_refused_by_line():
    error = refusal(litchi().replace(".", ","))
    assert (error.code, error.line) == ("bad_row", 2)


def test_a_spreadsheet_error_is_not_a_comment():
    assert refusal(litchi().replace(f"\n{at()[0]},", "\n#N/A,")).line == 3


def test_heights_that_may_be_above_sea_level_are_questioned():
    assert refusal(litchi(620)).parameter == "altitude_reference"
    assert parse(litchi(620), altitude_reference="AMSL")["altitude_reference"] == "AMSL"
    assert warns(parse(litchi(300)), "AMSL")
    assert refusal("lat,lon,alt\n47,8,50\n47.1,8,50").parameter == "altitude_reference"


def test_litchi_is_above_ground_at_its_waypoints_and_straight_between(tmp_path):
    assert parse(litchi(mode=1))["altitude_reference"] == "AGL"
    parsed = parse(litchi(mode=1), Datum(write_terrain(tmp_path / "ground.tif")))
    ground_m = ground_amsl_m(column(parsed, "lat"), column(parsed, "lng"))
    assert parsed["altitude_reference"] == "AMSL"
    assert column(parsed, "alt_m") == approx(ground_m + 50.5, abs=1)
