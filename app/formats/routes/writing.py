"""A reserved flight as a mission to fly, or as a line to look at."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple
from xml.etree import ElementTree

import orjson

from app.formats.routes.dji_writing import write_litchi, write_wpml
from app.formats.routes.export import Export
from app.formats.routes.firmware import Autopilot
from app.formats.routes.mavlink import Command
from app.formats.routes.mission_items import go, mission_items, position
from app.formats.routes.parameters import name_requirements, requirements
from app.formats.routes.plan import FIRMWARE_TYPES, FIXED_WING, QUADROTOR

_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}


class ExportFormat(StrEnum):
    PLAN = "plan"
    WPL = "wpl"
    KML = "kml"
    GEOJSON = "geojson"
    WPML = "wpml"
    LITCHI = "litchi"


def _plan(export: Export) -> bytes:
    items = mission_items(export)
    name_requirements(export)
    mission = {
        "version": 2,
        "firmwareType": FIRMWARE_TYPES[export.autopilot],
        "vehicleType": QUADROTOR if export.hovers else FIXED_WING,
        "cruiseSpeed": export.cruise_speed_mps,
        "hoverSpeed": export.cruise_speed_mps,
        "plannedHomePosition": position(export.route[0]),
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
        # Ground stations pass over what they do not know.
        "hexlane": {
            "airborne": export.airborne,
            "start_early_s": export.start_early_s,
            "warnings": export.warnings,
            "parameters": [
                {"autopilot": autopilot} | needed._asdict()
                for autopilot in ([export.autopilot] if export.autopilot else list(Autopilot))
                for needed in requirements(export, autopilot)
            ],
        },
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _wpl(export: Export) -> bytes:
    items = mission_items(export)
    name_requirements(export)
    rows = ["QGC WPL 110"]
    for number, item in enumerate([go(Command.WAYPOINT, export.route[0]), *items]):
        params = (f"{item.param(n):.8f}" for n in range(1, 8))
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
    for coordinates in positions:
        add(track, "gx:coord", coordinates.replace(",", " "))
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
    ExportFormat.WPML: Writer(write_wpml, "application/vnd.google-earth.kmz", "kmz", True),
    ExportFormat.LITCHI: Writer(write_litchi, "text/csv", "csv", True),
}
