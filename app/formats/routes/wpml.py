"""DJI's WPML: `waylines.wpml` is what is flown, and `template.kml` what it was made from."""

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.airspace.volumes import LatLng
from app.formats.routes.dji import NOTHING, TIGHT_TURN_M, DjiWaypoint
from app.formats.routes.kml import fixes_of
from app.formats.routes.options import left_open
from app.formats.routes.path import Height, Path, above_home, checked_place
from app.formats.routes.wpml_actions import actions_at
from app.formats.text import Element, UnreadableFile, quoted, read_number

_HEIGHT_MODES = {
    "wgs84": AltitudeReference.W84,
    "egm96": AltitudeReference.AMSL,
    "relativetostartpoint": AltitudeReference.TAKEOFF,
    "abovegroundlevel": AltitudeReference.AGL,
    "realtimefollowsurface": AltitudeReference.AGL,
}


def is_wpml(root: Element) -> bool:
    return any(next(root.descendants(name), None) for name in ("missionConfig", "executeHeight"))


def read_wpml(root: Element, template: Element | None, path: Path) -> None:
    config = _config(root)
    waylines = [_stops(folder, path) for folder in _chosen(root, path)]
    first = waylines[0][0]
    path.set_home(first.place, *_reference_point(config, _config(template or root)))
    transit_mps = _optional(config, "globalTransitionalSpeed")
    path.speed_mps = transit_mps or first.speed_mps
    if path.home:
        _take_off(config, first, path)
    else:
        path.warn("The file stores no take-off point. To add the take-off, give home.")
    for stops in waylines:
        path.speed_mps = transit_mps or stops[0].speed_mps
        for stop in stops:
            path.line = stop.line
            path.fly_to(stop.place, stop.height)
            path.hold(stop.hover_s)
            for action in stop.actions:
                path.act(action)
            path.speed_mps = stop.speed_mps
    path.line, path.speed_mps = None, transit_mps or path.speed_mps
    _finish(config, first, path)


def _config(root: Element) -> Element:
    return next(root.descendants("missionConfig"), NOTHING)


def _optional(holder: Element, name: str) -> float | None:
    element = holder.first(name)
    if element is None or not element.text.strip():
        return None
    return read_number(element.text, name, element.line)


def _chosen(root: Element, path: Path) -> list[Element]:
    folders = [folder for folder in root.descendants("Folder") if folder.first("Placemark")]
    if not folders:
        raise UnreadableFile("no_route", "The mission has no wayline.")
    wanted = path.options.route
    if wanted is None:
        if len(folders) > 1:
            path.warn(
                f"All {len(folders)} waylines are flown, in order. For one alone, give route."
            )
        return folders
    if not (wanted.isdecimal() and 1 <= int(wanted) <= len(folders)):
        raise left_open("route", "No wayline matches.", f"a number from 1 to {len(folders)}")
    return [folders[int(wanted) - 1]]


def _stops(folder: Element, path: Path) -> list[DjiWaypoint]:
    placemarks = sorted(folder.all("Placemark"), key=lambda p: _optional(p, "index") or 0)
    if len(placemarks) > path.most_points:
        raise UnreadableFile("too_many_points", f"A wayline has over {path.most_points} points.")
    reference, hovers_s = _reference(folder), _hovers_s(folder, placemarks)
    usual_m, usual_mps = _optional(folder, "globalHeight"), _optional(folder, "autoFlightSpeed")
    stops, actions = [], actions_at(folder, placemarks, path)
    for position, placemark in enumerate(placemarks):
        fixes = fixes_of(placemark.first("Point") or NOTHING)
        if len(fixes) != 1:
            cause = "This is an area to map, with no stored path. Send the KMZ with waylines.wpml."
            raise UnreadableFile("no_stored_path", cause, placemark.line)
        alt_m = _optional(placemark, "executeHeight")
        if alt_m is None:
            alt_m = (
                usual_m
                if _optional(placemark, "useGlobalHeight")
                else _optional(placemark, "height")
            )
        if alt_m is None:
            raise UnreadableFile("bad_value", "The waypoint has no height.", placemark.line)
        own_mps = (
            None
            if _optional(placemark, "useGlobalSpeed")
            else _optional(placemark, "waypointSpeed")
        )
        if _curves(placemark):
            path.warn(
                "The wayline's turns are curved. The route joins its points in straight lines."
            )
        height, speed_mps = Height(alt_m, reference), own_mps or usual_mps
        stay = hovers_s[position], placemark.line, actions[position]
        stops.append(DjiWaypoint(fixes[0][:2], height, speed_mps, *stay))
    return stops


def _reference(folder: Element) -> AltitudeReference:
    system = folder.first("waylineCoordinateSysParam") or NOTHING
    mode = folder.text_of("executeHeightMode") or system.text_of("heightMode")
    if mode.lower() not in _HEIGHT_MODES:
        cause = f"The wayline's height mode is {quoted(mode)}, which is not one of WPML's."
        raise UnreadableFile("unsupported_frame", cause, folder.line)
    return _HEIGHT_MODES[mode.lower()]


def _curves(placemark: Element) -> bool:
    turn = placemark.first("waypointTurnParam") or NOTHING
    bends = "withcontinuity" in turn.text_of("waypointTurnMode").lower()
    early = (_optional(turn, "waypointTurnDampingDist") or 0) > TIGHT_TURN_M
    return early or (bends and not _optional(placemark, "useStraightLine"))


def _hovers_s(folder: Element, placemarks: list[Element]) -> list[float]:
    """For each waypoint. A group of actions runs at every waypoint in its range."""
    indices = np.array([_optional(placemark, "index") or 0 for placemark in placemarks])
    hovers_s = np.zeros(len(placemarks))
    hovers_s[0] = sum(map(_hover_s, folder.all("startActionGroup")))
    for position, placemark in enumerate(placemarks):
        for group in placemark.all("actionGroup"):
            first = _optional(group, "actionGroupStartIndex") or 0
            last = _optional(group, "actionGroupEndIndex") or 0
            reached = (first <= indices) & (indices <= last) if last > first else position
            hovers_s[reached] += _hover_s(group)
    return list(map(float, hovers_s))


def _hover_s(group: Element) -> float:
    return sum(read_number(e.text, "hoverTime", e.line) for e in group.descendants("hoverTime"))


def _reference_point(*configs: Element) -> tuple[LatLng | None, Height | None]:
    """Unlike KML's coordinates, it has the latitude first."""
    element = next(filter(None, (config.first("takeOffRefPoint") for config in configs)), NOTHING)
    written = [
        value for value in element.text.split(",") if value.strip().lower() not in ("", "nan")
    ]
    lat, lng, alt_m, *_ = [read_number(v, "takeOffRefPoint", element.line) for v in written] + [
        0
    ] * 3
    if len(written) < 2 or not (lat or lng):
        return None, None
    elevation = Height(alt_m, AltitudeReference.W84) if alt_m else None
    return checked_place(lat, lng, element.line), elevation


def _take_off(config: Element, first: DjiWaypoint, path: Path) -> None:
    path.start()
    safe = above_home(_optional(config, "takeOffSecurityHeight") or 0)
    level = path.higher(first.height, safe) if safe.alt_m else first.height
    slanted = config.text_of("flyToWaylineMode").lower() == "pointtopoint"
    path.climb_to(safe if slanted else level)
    path.fly_to(first.place, level)


def _finish(config: Element, first: DjiWaypoint, path: Path) -> None:
    action = config.text_of("finishAction")
    match action.lower():
        case "gohome":
            if speed_mps := path.options.return_speed_mps:
                path.set_speed(speed_mps)
            elif path.speed_mps:
                timed = (
                    f"The return is timed at {path.speed_mps:g} m/s, but DJI flies its own speed."
                )
                path.set_speed(path.speed_mps, f"{timed} If that differs, give return_speed_mps.")
            path.fly_home(_optional(config, "globalRTHHeight"))
            path.land(above_home(0))
        case "autoland":
            path.land()
        case "gotofirstwaypoint":
            path.fly_to(first.place, first.height)
        case "noaction" | "":
            pass
        case _:
            cause = f"The finishAction {quoted(action)} is not one of WPML's."
            raise UnreadableFile("unsupported_command", cause, config.line)
