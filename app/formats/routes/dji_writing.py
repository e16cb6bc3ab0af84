"""A reserved flight for DJI's aircraft: as WPML in a KMZ, and as Litchi's CSV."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, pairwise
from typing import Any, NamedTuple
from xml.etree import ElementTree

from app.airspace.geodesy import WGS84, Point, distance_m, point_between
from app.airspace.route import Waypoint
from app.formats.routes.export import Export, NotExportable, goes_straight_down, goes_straight_up
from app.formats.routes.litchi_actions import ACTION_TYPES, MOST_ACTIONS, NO_ACTION, STAY
from app.formats.routes.payload import Task, task_of
from app.formats.routes.wpml_actions import FUNCTIONS, TRIGGERS

_FASTEST_MPS = 15
_LITCHI_POINTS, _LITCHI_LEG_M, _LITCHI_STAY_S, _LITCHI_HEIGHTS_M = 99, 1_990, 32, (-200, 500)
_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2",
}
_KML_TAGS = {"Document", "Folder", "Placemark", "Point", "coordinates"}
_STOP_AND_TURN = "toPointAndStopWithDiscontinuityCurvature"
_MATRICE_30 = {"droneEnumValue": 67, "droneSubEnumValue": 0}
_LEAST_SAFE_HEIGHT_M = 1.5
_LITCHI_COLUMNS = (
    *("latitude", "longitude", "altitude(m)", "heading(deg)", "curvesize(m)", "rotationdir"),
    *("gimbalmode", "gimbalpitchangle"),
    *(f"action{part}{n}" for n in range(1, MOST_ACTIONS + 1) for part in ("type", "param")),
    *("altitudemode", "speed(m/s)", "poi_latitude", "poi_longitude", "poi_altitude(m)"),
    *("poi_altitudemode", "photo_timeinterval", "photo_distinterval"),
)


class _Stop(NamedTuple):
    """`height_m` is above the take-off, and `speed_mps` is for the leg that leaves."""

    point: Waypoint
    height_m: float
    speed_mps: float
    tasks: list[tuple[Task, float]]


def write_wpml(export: Export) -> bytes:
    stops = _stops(export, "WPML", math.inf)
    export.warn(
        "The file is marked as a Matrice 30's. Choose your own aircraft when you import it."
    )
    start, speed_mps = export.trajectory.point(0), stops[0].speed_mps
    config = {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand" if export.lands else "noAction",
        # Anything else would leave the reservation.
        "exitOnRCLost": "goContinue",
        "takeOffSecurityHeight": max(stops[0].height_m, _LEAST_SAFE_HEIGHT_M),
        "takeOffRefPoint": f"{start.lat:.8f},{start.lng:.8f},{start.alt_m:.3f}",
        "globalTransitionalSpeed": speed_mps,
        "droneInfo": _MATRICE_30,
    }
    heights = {"coordinateMode": "WGS84", "heightMode": "relativeToStartPoint"}
    template = {
        "templateType": "waypoint",
        "templateId": 0,
        "waylineCoordinateSysParam": heights,
        "autoFlightSpeed": speed_mps,
        "globalHeight": stops[0].height_m,
        "gimbalPitchMode": "manual",
        "globalWaypointHeadingParam": {"waypointHeadingMode": "followWayline"},
        "globalWaypointTurnMode": _STOP_AND_TURN,
        "globalUseStraightLine": 1,
        "Placemark": list(_placemarks(stops, ("height", "ellipsoidHeight"))),
    }
    wayline = {
        "templateId": 0,
        "executeHeightMode": "relativeToStartPoint",
        "waylineId": 0,
        "autoFlightSpeed": speed_mps,
        "Placemark": list(_placemarks(stops, ("executeHeight",))),
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, folder in (("template.kml", template), ("waylines.wpml", wayline)):
            root = ElementTree.Element("kml", _NAMESPACES)
            _fill(root, {"Document": {"missionConfig": config, "Folder": folder}})
            ElementTree.indent(root)
            text = ElementTree.tostring(root, "utf-8", xml_declaration=True)
            archive.writestr(zipfile.ZipInfo(f"wpmz/{name}"), text, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def write_litchi(export: Export) -> bytes:
    stops = _stops(export, "Litchi", _LITCHI_LEG_M)
    if len(stops) > _LITCHI_POINTS:
        raise NotExportable(f"It has {len(stops)} waypoints, and Litchi takes {_LITCHI_POINTS}.")
    lowest_m, highest_m = _LITCHI_HEIGHTS_M
    if not all(lowest_m <= stop.height_m <= highest_m for stop in stops):
        raise NotExportable(f"Litchi flies from {lowest_m} to {highest_m} m above the take-off.")
    finish = "Land" if export.lands else "None"
    export.warn(f"In Litchi's settings, choose Straight Lines and the finish action {finish}.")
    rows, intervals = [",".join(_LITCHI_COLUMNS)], dict.fromkeys(TRIGGERS, -1.0)
    for stop, after in pairwise([*stops, stops[-1]]):
        intervals |= {task: value or -1 for task, value in stop.tasks if task in TRIGGERS}
        here, there = stop.point, after.point
        heading_deg = round(WGS84.inv(here.lng, here.lat, there.lng, there.lat)[0]) % 360
        cells = (
            *(f"{here.lat:.8f}", f"{here.lng:.8f}", stop.height_m, heading_deg, 0, 0, 0, 0),
            *_litchi_actions(stop),
            *(0, stop.speed_mps, 0, 0, 0, 0),
            *(intervals[Task.PHOTO_EVERY_S], intervals[Task.PHOTO_EVERY_M]),
        )
        rows.append(",".join(map(str, cells)))
    return "".join(f"{row}\r\n" for row in rows).encode()


def _stops(export: Export, name: str, longest_leg_m: float) -> list[_Stop]:
    """The points in the air: the aircraft takes off and lands by itself."""
    route = list(export.route)
    start, first_height = route[0], f"{name} measures heights from the take-off"
    if not export.hovers:
        raise NotExportable(f"{name} is for aircraft that hover.")
    if export.airborne:
        raise NotExportable(f"{first_height}, and this route begins in the air.")
    if any(point.on_ground for point in route[1:-1]):
        raise NotExportable(f"{name} cannot land and take off again within a mission.")
    if (fastest_mps := max(point.speed_mps or 0 for point in route)) > _FASTEST_MPS:
        raise NotExportable(
            f"It flies at {fastest_mps:g} m/s, and {name} at {_FASTEST_MPS} at most."
        )
    if len(route) > 2 and goes_straight_up(start, route[1]):
        route[:2] = [replace(route[1], actions=start.actions + route[1].actions)]
        if start.hold_s:
            export.warn(
                f"Start the mission {start.hold_s:.0f} s late: it cannot wait on the ground."
            )
    else:
        export.warn(f"{first_height}, which is taken to be as high as the route's first point.")
    while export.lands and len(route) > 2 and goes_straight_down(*route[-2:]):
        route[-2:] = [replace(route[-2], actions=route[-2].actions + route[-1].actions)]
        if route[-1].hold_s:
            break
    export.warn(
        "DJI's aircraft climb, descend and land at their own rates, which the file cannot set. "
        f"The reservation has climbs at {export.climb_rate_mps:g} m/s."
    )
    route = [route[0], *(p for leg in pairwise(route) for p in _split(*leg, longest_leg_m))]
    return [
        _Stop(
            point,
            round(point.alt_m - start.alt_m, 2),
            after.speed_mps or min(export.climb_rate_mps, _FASTEST_MPS),
            list(_tasks(point, export, name)),
        )
        for point, after in pairwise([*route, route[-1]])
    ]


def _split(before: Waypoint, after: Waypoint, longest_leg_m: float) -> Iterator[Waypoint]:
    ends = Point(before.lat, before.lng), Point(after.lat, after.lng)
    parts = math.ceil(distance_m(*ends) / longest_leg_m)
    for part in range(1, parts):
        place = point_between(*ends, part / parts)
        alt_m = before.alt_m + (after.alt_m - before.alt_m) * part / parts
        yield Waypoint(place.lat, place.lng, alt_m, speed_mps=after.speed_mps)
    yield after


def _tasks(point: Waypoint, export: Export, name: str) -> Iterator[tuple[Task, float]]:
    for action in point.actions:
        if task := task_of(action):
            yield task
        else:
            export.warn(
                f"{name} has nothing like MAVLink command {action.command}: it is left out."
            )


def _litchi_actions(stop: _Stop) -> list[int]:
    actions = [(ACTION_TYPES[t], round(value)) for t, value in stop.tasks if t in ACTION_TYPES]
    stays = math.ceil(stop.point.hold_s / _LITCHI_STAY_S)
    actions += [(STAY, round(1000 * stop.point.hold_s / stays)) for _ in range(stays)]
    if len(actions) > MOST_ACTIONS:
        raise NotExportable(
            f"Litchi takes {MOST_ACTIONS} actions at a waypoint, and a stay of {_LITCHI_STAY_S} s "
            f"is one. The point at {stop.point.lat:.5f}, {stop.point.lng:.5f} needs {len(actions)}."
        )
    actions += [(NO_ACTION, 0)] * (MOST_ACTIONS - len(actions))
    return [cell for action in actions for cell in action]


def _placemarks(stops: list[_Stop], height_tags: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    group_ids, in_template = count(), "height" in height_tags
    own = ("useGlobalHeight", "useGlobalSpeed", "useGlobalHeadingParam", "useGlobalTurnParam")
    for index, stop in enumerate(stops):
        yield {
            "Point": {"coordinates": f"{stop.point.lng:.8f},{stop.point.lat:.8f}"},
            "index": index,
            **dict.fromkeys(height_tags, stop.height_m),
            **dict.fromkeys(own if in_template else (), 0),
            "waypointSpeed": stop.speed_mps,
            "waypointHeadingParam": {"waypointHeadingMode": "followWayline"},
            "waypointTurnParam": {"waypointTurnMode": _STOP_AND_TURN, "waypointTurnDampingDist": 0},
            "useStraightLine": 1,
            "actionGroup": [
                {"actionGroupId": next(group_ids), **group} for group in _groups(stops, index)
            ],
        }


def _groups(stops: list[_Stop], index: int) -> Iterator[dict[str, Any]]:
    def group(last: int, trigger: dict[str, Any], actions: list[dict[str, Any]]) -> dict[str, Any]:
        return {
            "actionGroupStartIndex": index,
            "actionGroupEndIndex": last,
            "actionGroupMode": "sequence",
            "actionTrigger": trigger,
            "action": [{"actionId": number, **action} for number, action in enumerate(actions)],
        }

    stop = stops[index]
    actions = [_wpml_action(task, value) for task, value in stop.tasks if task in FUNCTIONS]
    if stop.point.hold_s:
        hover = {"hoverTime": round(stop.point.hold_s, 1)}
        actions.append({"actionActuatorFunc": "hover", "actionActuatorFuncParam": hover})
    if actions:
        yield group(index, {"actionTriggerType": "reachPoint"}, actions)
    for task, interval in dict(stop.tasks).items():
        if task in TRIGGERS and interval:
            later = (n for n in range(index + 1, len(stops)) if task in dict(stops[n].tasks))
            trigger = {"actionTriggerType": TRIGGERS[task], "actionTriggerParam": interval}
            yield group(next(later, len(stops) - 1), trigger, [_wpml_action(Task.PHOTO, 0)])


def _wpml_action(task: Task, value: float) -> dict[str, Any]:
    function, name = FUNCTIONS[task]
    params: dict[str, Any] = {name: value} if name else {}
    if task is Task.HEADING_DEG:
        params["aircraftPathMode"] = "clockwise"
    else:
        params["payloadPositionIndex"] = 0
    if task is Task.PITCH_DEG:
        params |= {"gimbalHeadingYawBase": "north", "gimbalRotateMode": "absoluteAngle"}
        params |= {"gimbalPitchRotateEnable": 1, "gimbalRotateTimeEnable": 0, "gimbalRotateTime": 0}
        for axis in ("Roll", "Yaw"):
            params |= {f"gimbal{axis}RotateEnable": 0, f"gimbal{axis}RotateAngle": 0}
    return {"actionActuatorFunc": function, "actionActuatorFuncParam": params}


def _fill(parent: ElementTree.Element, children: Mapping[str, Any]) -> None:
    """A list stands for several elements of one name."""
    for name, content in children.items():
        for each in content if isinstance(content, list) else [content]:
            element = ElementTree.SubElement(parent, name if name in _KML_TAGS else f"wpml:{name}")
            if isinstance(each, dict):
                _fill(element, each)
            else:
                element.text = str(each)
