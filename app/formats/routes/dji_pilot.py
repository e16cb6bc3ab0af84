"""The KML of DJI Pilot before WPML. It says `relativeToGround`, and means above the take-off."""

from app.airspace.altitudes import AltitudeReference
from app.formats.routes.dji import NOTHING, TIGHT_TURN_M, DjiWaypoint
from app.formats.routes.lines import Fix
from app.formats.routes.options import left_open
from app.formats.routes.path import Height, Path, above_home
from app.formats.text import Element, UnreadableFile, quoted, read_number

_MARKS = ("actionOnFinish", "useWaylineSpeed", "useWaylineAltitude", "droneHeight")


def is_pilot_mission(root: Element) -> bool:
    return any(any(root.descendants(name)) for name in _MARKS)


def read_pilot_mission(root: Element, points: list[tuple[Element, Fix]], path: Path) -> None:
    """`points` are its waypoints, each with the element that holds its settings."""
    if len(points) < 2:
        cause = "This is an area to map, with no stored path. Save it as a waypoint mission."
        raise UnreadableFile("no_stored_path", cause, root.line)
    wayline = next((p for p in root.descendants("Placemark") if not p.first("Point")), NOTHING)
    reference = _reference(root, path)
    stops = [_stop(holder, fix, wayline, reference, path) for holder, fix in points]
    first, usual_mps = stops[0], _number(wayline, "autoFlightSpeed")
    path.name = " ".join((root.first("Document") or root).text_of("name").split())
    path.set_home(first.place, first.place)
    if not path.options.home:
        path.warn(
            "The file stores no take-off point, and its heights count from there: it is taken to "
            "lie under the first waypoint. If it does not, give home."
        )
    path.speed_mps = usual_mps or first.speed_mps
    path.climb_to(first.height)
    for stop in stops:
        path.line = stop.line
        path.fly_to(stop.place, stop.height)
        path.hold(stop.hover_s)
        path.speed_mps = stop.speed_mps
    path.line, path.speed_mps = None, usual_mps or path.speed_mps
    _finish(_setting(root, "actionOnFinish"), first, path)


def _setting(holder: Element, name: str) -> Element:
    return next(holder.descendants(name), NOTHING)


def _is_on(holder: Element, name: str) -> bool:
    return _setting(holder, name).text.strip().lower() in ("true", "1")


def _number(holder: Element, name: str) -> float | None:
    element = _setting(holder, name)
    return read_number(element.text, name, element.line) if element.text.strip() else None


def _reference(root: Element, path: Path) -> AltitudeReference:
    if given := path.options.altitude_reference:
        return given
    if path.options.altitude_m is not None:
        return AltitudeReference.AGL
    if _is_on(root, "useAbsolute"):
        lack = "The mission's heights are absolute, and it does not say above what."
        raise left_open("altitude_reference", lack, "AMSL or W84, as the aircraft is set")
    return AltitudeReference.TAKEOFF


def _stop(
    holder: Element, fix: Fix, wayline: Element, reference: AltitudeReference, path: Path
) -> DjiWaypoint:
    usual_m = _number(wayline, "altitude") if _is_on(holder, "useWaylineAltitude") else None
    alt_m = next((m for m in (path.options.altitude_m, usual_m, fix.alt_m) if m is not None), None)
    if alt_m is None:
        raise UnreadableFile("bad_value", "The waypoint has no height.", holder.line)
    own_mps = None if _is_on(holder, "useWaylineSpeed") else _number(holder, "speed")
    hover_ms = sum(
        read_number(action.attributes.get("param"), "The time of a hover", action.line)
        for action in holder.descendants("actions")
        if action.text.strip().lower() == "hovering"
    )
    kinds = _setting(holder, "pointType").text + _setting(wayline, "waypointType").text
    if "curve" in kinds.lower() or (_number(holder, "cornerRadius") or 0) > TIGHT_TURN_M:
        path.warn("The wayline's turns are curved. The route joins its points in straight lines.")
    speed_mps = own_mps or _number(wayline, "autoFlightSpeed")
    return DjiWaypoint(
        (fix.lat, fix.lng), Height(alt_m, reference), speed_mps, hover_ms / 1000, holder.line
    )


def _finish(action: Element, first: DjiWaypoint, path: Path) -> None:
    match action.text.strip().lower():
        case "gohome":
            path.fly_home()
            path.land(above_home(0))
        case "autoland":
            path.land()
        case "gofirstpoint" | "gotofirstwaypoint":
            path.fly_to(first.place, first.height)
        case "hover" | "noaction" | "":
            pass
        case _:
            cause = f"The actionOnFinish {quoted(action.text.strip())} is not known."
            raise UnreadableFile("unsupported_command", cause, action.line)
