"""A reserved flight as a mission to fly, or as a line to look at."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from xml.etree import ElementTree

import orjson

from app.airspace.arrays import Floats
from app.airspace.instants import to_rfc3339
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.routes.mavlink import Command, Frame, Item, SpeedType
from app.formats.routes.plan import FIXED_WING, QUADROTOR
from app.formats.routes.timing import timed_route

_GENERIC_AUTOPILOT = 0
_NO_CHANGE = -1
_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}


class ExportFormat(StrEnum):
    PLAN = "plan"
    WPL = "wpl"
    KML = "kml"
    GEOJSON = "geojson"


@dataclass(frozen=True)
class Export:
    """`lands` is whether the trajectory ends on the ground."""

    id: str
    name: str
    trajectory: Trajectory
    to_amsl: Callable[[Floats, Floats, Floats], Floats]
    cruise_speed_mps: float
    climb_rate_mps: float
    hovers: bool
    lands: bool

    @cached_property
    def above_sea_level(self) -> Trajectory:
        path = self.trajectory
        return replace(path, alt_m=self.to_amsl(path.lat, path.lng, path.alt_m))

    @property
    def times(self) -> list[str]:
        return [to_rfc3339(time_s) for time_s in self.trajectory.time_s.tolist()]


def _position(point: Waypoint) -> tuple[float, float, float]:
    """Never exactly 0,0 or 0 m, which to an autopilot mean where it is."""
    lat, lng = round(point.lat, 8), round(point.lng, 8)
    return lat if lat or lng else 1e-7, lng, round(point.alt_m, 3) or 0.01


def _go(command: Command, point: Waypoint, hold_s: float = 0) -> Item:
    return Item(command, Frame.GLOBAL, (round(hold_s, 3), 0, 0, math.nan, *_position(point)))


def _speed(kind: SpeedType, speed_mps: float) -> Item:
    return Item(Command.CHANGE_SPEED, Frame.MISSION, (kind, speed_mps, _NO_CHANGE, 0, 0, 0, 0))


def _mission(export: Export) -> tuple[Waypoint, list[Item]]:
    """Home and the items. Altitudes are absolute, so they hold wherever the autopilot puts home."""
    route = list(timed_route(export.above_sea_level, export.climb_rate_mps))
    items = enumerate(_items(export, route), 1)
    return route[0], [replace(item, number=number) for number, item in items]


def _items(export: Export, route: list[Waypoint]) -> Iterator[Item]:
    start, second = route[0], route[min(1, len(route) - 1)]
    rises = second.speed_mps is None and second.alt_m > start.alt_m and not start.hold_s
    airborne = second if rises or not export.hovers else start
    speed_mps = None
    if export.hovers:
        # A ground speed always follows these two, because PX4 takes any type for that.
        yield _speed(SpeedType.CLIMB, export.climb_rate_mps)
        yield _speed(SpeedType.DESCENT, export.climb_rate_mps)
    else:
        yield _speed(SpeedType.GROUND, speed_mps := second.speed_mps or export.cruise_speed_mps)
    yield _go(Command.TAKEOFF, airborne)
    for before, point in pairwise([start, *route]):
        if point.speed_mps and point.speed_mps != speed_mps:
            yield _speed(SpeedType.GROUND, speed_mps := point.speed_mps)
        descends = point.speed_mps is None and point.alt_m < before.alt_m
        by_landing = export.lands and point is route[-1] and (descends or not export.hovers)
        if point.hold_s or not (point is start or point is airborne or by_landing):
            yield _go(Command.WAYPOINT, point, point.hold_s)
    if export.lands:
        yield _go(Command.LAND, route[-1])


def _plan(export: Export) -> bytes:
    home, items = _mission(export)
    mission = {
        "version": 2,
        "firmwareType": _GENERIC_AUTOPILOT,
        "vehicleType": QUADROTOR if export.hovers else FIXED_WING,
        "cruiseSpeed": export.cruise_speed_mps,
        "hoverSpeed": export.cruise_speed_mps,
        "plannedHomePosition": _position(home),
        "items": [
            {
                "type": "SimpleItem",
                "doJumpId": item.number,
                "command": item.command,
                "frame": item.frame,
                "params": item.params,
                "autoContinue": True,
            }
            for item in items
        ],
    }
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Hexlane",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _wpl(export: Export) -> bytes:
    home, items = _mission(export)
    rows = ["QGC WPL 110"]
    for number, item in enumerate([_go(Command.WAYPOINT, home), *items]):
        params = (f"{item.param(position):.8f}" for position in range(1, 8))
        cells = number, int(number == 0), int(item.frame), int(item.command), *params, 1
        rows.append("\t".join(map(str, cells)))
    return "".join(f"{row}\n" for row in rows).encode()


def _kml(export: Export) -> bytes:
    """The line is for tools that know no tracks; the track carries the speeds and holds."""

    def add(parent: ElementTree.Element, tag: str, text: str | None = None) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag)
        element.text = text
        return element

    def geometry(tag: str) -> ElementTree.Element:
        placemark = add(document, "Placemark")
        add(placemark, "name", name)
        element = add(placemark, tag)
        add(element, "altitudeMode", "absolute")
        return element

    # XML cannot hold these two at all, and the request's own rule keeps the controls out.
    name = export.name.replace("\ufffe", "").replace("\uffff", "")
    rows = export.above_sea_level.rows()
    positions = [f"{lng:.8f},{lat:.8f},{alt_m:.3f}" for lat, lng, alt_m, _ in rows]
    root = ElementTree.Element("kml", _NAMESPACES)
    document = add(root, "Document")
    add(document, "name", name)
    add(geometry("LineString"), "coordinates", " ".join(positions))
    track = geometry("gx:Track")
    for time in export.times:
        add(track, "when", time)
    for position in positions:
        add(track, "gx:coord", position.replace(",", " "))
    ElementTree.indent(root)
    written: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return written + b"\n"


def _geojson(export: Export) -> bytes:
    path = export.trajectory
    speeds_mps = path.leg_lengths_m / (path.time_s[1:] - path.time_s[:-1])
    feature = {
        "type": "Feature",
        "id": export.id,
        "properties": {
            "name": export.name,
            "altitude_reference": "W84",
            "coordTimes": export.times,
            "speeds_mps": speeds_mps.round(4).tolist(),
        },
        "geometry": {
            "type": "LineString",
            "coordinates": [(lng, lat, alt_m) for lat, lng, alt_m, _ in path.rows()],
        },
    }
    document = {"type": "FeatureCollection", "features": [feature]}
    return orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)


class Writer(NamedTuple):
    write: Callable[[Export], bytes]
    media_type: str
    suffix: str
    is_mission: bool


WRITERS = {
    ExportFormat.PLAN: Writer(_plan, "application/json", "plan", True),
    ExportFormat.WPL: Writer(_wpl, "text/plain", "waypoints", True),
    ExportFormat.KML: Writer(_kml, "application/vnd.google-earth.kml+xml", "kml", False),
    ExportFormat.GEOJSON: Writer(_geojson, "application/geo+json", "geojson", False),
}
