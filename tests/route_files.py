"""Small route files, laid out in metres east and north of one home."""

import io
import json
import zipfile

import pytest

from app.airspace.geodesy import LocalPlane
from app.formats.routes.options import RouteOptions
from app.formats.text import UnreadableFile
from app.services.callers import Caller
from app.services.elevation.datum import Datum
from app.services.filing.route_files import parse_route
from tests.builders import MIDWAY

PLANE = LocalPlane(MIDWAY.lat, MIDWAY.lng)
HOME_AMSL_M = 400
DATUM = Datum()
WAYPOINT, LOITER, TURNS, LOITER_TIME, RTL, LAND, TAKEOFF = range(16, 23)
DELAY, JUMP, SPEED = 93, 177, 178


def at(east_m=0, north_m=0):
    return tuple(round(float(degrees), 8) for degrees in PLANE.unproject([east_m, north_m]))


def parse(file, datum=DATUM, **options):
    data = file if isinstance(file, bytes) else file.encode()
    return parse_route(data, RouteOptions(**options), datum, Caller("operator"))


def refusal(file, **options):
    with pytest.raises(UnreadableFile) as caught:
        parse(file, **options)
    error = caught.value
    assert error.parameter is None or error.parameter in str(error)
    return error


def shape(parsed, zero_m=HOME_AMSL_M):
    """Whole metres east, north and up."""
    return [
        (*(round(m) for m in PLANE.project(p["lat"], p["lng"])), round(p["alt_m"] - zero_m))
        for p in parsed["route"]
    ]


def column(parsed, name):
    return [point.get(name) for point in parsed["route"]]


def warns(parsed, words):
    return any(words in warning for warning in parsed["warnings"])


def item(command, *params, to=None, alt_m=0, frame=3):
    place = at(*to) if to else (0, 0)
    return command, frame, [*params, *[0] * (4 - len(params)), *place, alt_m]


def go(east_m, north_m, alt_m=50, hold_s=0, frame=3):
    return item(WAYPOINT, hold_s, to=(east_m, north_m), alt_m=alt_m, frame=frame)


UP = item(TAKEOFF, alt_m=50)
SORTIE = [UP, item(SPEED, 1, 8.5), go(300, 0, hold_s=20), go(300, 200, 70.5), item(RTL)]


def wpl(*items, home=None):
    rows = [(WAYPOINT, 0, [0, 0, 0, 0, *(home or (*at(), HOME_AMSL_M))]), *items]
    lines = (
        "\t".join(map(str, [number, 0, frame, command, *params, 1]))
        for number, (command, frame, params) in enumerate(rows)
    )
    return "QGC WPL 110\n" + "\n".join(lines) + "\n"


def entry(command, frame, params, number=0):
    fields = {"command": command, "frame": frame, "params": params, "doJumpId": number}
    return {"type": "SimpleItem", "autoContinue": True} | fields


def plan(*items, **mission):
    entries = [i if isinstance(i, dict) else entry(*i, n) for n, i in enumerate(items, 1)]
    usual = {"vehicleType": 2, "firmwareType": 12, "hoverSpeed": 5, "cruiseSpeed": 20}
    usual |= {"plannedHomePosition": [*at(), HOME_AMSL_M], "items": entries}
    return json.dumps({"fileType": "Plan", "mission": usual | mission}, indent=1)


def lng_lat(*points, between=","):
    return [between.join(map(str, [*at(east, north)[::-1], *up])) for east, north, *up in points]


def line_string(*points, mode="absolute"):
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    return f"<LineString>{mode}<coordinates>{' '.join(lng_lat(*points))}</coordinates></LineString>"


def kml(**geometries):
    marks = (f"<Placemark><name>{name}</name>{g}</Placemark>\n" for name, g in geometries.items())
    return f"<kml><Document><Folder>\n{''.join(marks)}</Folder></Document></kml>"


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()
