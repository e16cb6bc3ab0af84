"""A route file as the fields of a request, and an intent as a route file."""

import math
import re
from collections import Counter
from dataclasses import asdict, replace
from itertools import pairwise
from typing import NamedTuple

from pydantic import ValidationError

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.route import Waypoint
from app.formats.routes.export import NotExportable
from app.formats.routes.firmware import Autopilot
from app.formats.routes.options import RouteOptions
from app.formats.routes.path import Path
from app.formats.routes.reading import read_route
from app.formats.routes.writing import WRITERS, ExportFormat
from app.formats.volume4d import Json
from app.planners.flight import Airframe
from app.services import limits
from app.services.callers import Caller, Permission
from app.services.elevation.datum import Datum
from app.services.errors import Invalid, WrongState, describe_errors
from app.services.filing.exports import export_of, with_commands
from app.services.requests import IntentRequest
from app.services.requests.aircraft import MOST_ACCELERATION_MPS2

_LONGEST_NAME = 200
_FOR_AUTOPILOTS = (ExportFormat.PLAN, ExportFormat.WPL)
# They travel in a header, which proxies keep short.
_MOST_WARNINGS = 16


class RouteFile(NamedTuple):
    content: bytes
    media_type: str
    name: str
    warnings: tuple[str, ...] = ()


def parse_route(data: bytes, options: RouteOptions, datum: Datum, caller: Caller) -> Json:
    """`warnings`, and otherwise only fields of a request. Raises UnreadableFile or Invalid."""
    caller.require(Permission.OPERATE)
    path = read_route(data, options, datum, limits.MAX_WAYPOINTS)
    references = Counter(point.altitude_reference for point in path.points)
    [(usual, _)] = references.most_common(1)
    fields = {
        "name": re.sub(r"[\x00-\x1f\x7f]", " ", path.name)[:_LONGEST_NAME].strip() or None,
        "route": [_point_json(point, usual) for point in path.points],
        "altitude_reference": usual,
        "ground_elevation_m": _ground_elevation_m(path, set(references)),
        "cruise_speed_mps": _cruise_speed_mps(path),
        "max_speed_mps": options.max_speed_mps,
        "climb_rate_mps": path.climb_rate_mps,
        "autopilot": path.autopilot,
        "dynamics": _dynamics(path),
        "airframe": Airframe.FIXED_WING if path.fixed_wing and _never_stops(path) else None,
    }
    fields = {name: value for name, value in fields.items() if value is not None}
    try:
        IntentRequest.model_validate(
            {"departure_time": to_rfc3339(0), "cruise_speed_mps": 1} | fields
        )
    except ValidationError as error:
        cause = f"The route cannot be filed: {describe_errors(error.errors())}."
        raise Invalid("bad_value", cause) from error
    return fields | {"warnings": path.warnings}


def _point_json(point: Waypoint, usual: AltitudeReference) -> Json:
    own = point.altitude_reference if point.altitude_reference is not usual else None
    optional: Json = {
        "altitude_reference": own,
        "speed_mps": point.speed_mps,
        "hold_s": point.hold_s,
    }
    actions = [asdict(action) | {"params": list(action.params)} for action in point.actions]
    optional |= {"on_ground": point.on_ground, "actions": actions}
    place = {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m}
    return place | {name: value for name, value in optional.items() if value}


def _dynamics(path: Path) -> Json | None:
    if path.timed:
        return {"instant": True}
    # On its wing, a VTOL does not brake for corners.
    dynamics = {"acceleration_mps2": MOST_ACCELERATION_MPS2} if path.vtol else {}
    if path.descent_rate_mps:
        # A request's climb rate bounds its descents too.
        dynamics["descent_rate_mps"] = min(path.descent_rate_mps, path.climb_rate_mps or math.inf)
    return dynamics or None


def _ground_elevation_m(path: Path, references: set[AltitudeReference]) -> float | None:
    """In a request it overrides the terrain, so home's elevation stands in only for lack of any."""
    first, given_m = path.points[0], path.options.ground_elevation_m
    place = first.lat, first.lng
    if given_m is not None or path.has_terrain(place):
        return given_m
    if AltitudeReference.AGL in references and path.elevation:
        path.warn(
            "With no terrain here, heights above ground are taken over level ground at home's "
            "elevation. If the ground differs, give ground_elevation_m or set HEXLANE_TERRAIN."
        )
        return round(path.amsl_m(path.elevation, place), 3)
    if AltitudeReference.AGL in references:
        path.warn("Filing needs ground_elevation_m: heights are above ground of unknown elevation.")
    elif AltitudeReference.TAKEOFF in references:
        path.warn("Filing needs takeoff_elevation_m: the file does not store home's elevation.")
    return None


def _cruise_speed_mps(path: Path) -> float | None:
    """A request needs one as soon as any leg has no speed, even a leg that is only a climb."""
    if path.options.cruise_speed_mps:
        return path.options.cruise_speed_mps
    unpaced = [(a, b) for a, b in pairwise(path.points) if not b.speed_mps]
    speeds_mps = [point.speed_mps for point in path.points if point.speed_mps]
    if not unpaced:
        return None
    if speeds_mps and all((a.lat, a.lng) == (b.lat, b.lng) for a, b in unpaced):
        return max(speeds_mps)
    path.warn("Filing needs cruise_speed_mps: the file does not give every leg a speed.")
    return None


def _never_stops(path: Path) -> bool:
    places = [(point.lat, point.lng) for point in path.points]
    moves = all(a != b for a, b in pairwise(places))
    return moves and not any(point.hold_s for point in path.points)


def export_intent(
    intent: Intent,
    export_format: ExportFormat,
    datum: Datum,
    autopilot: Autopilot | None = None,
    now_s: float | None = None,
) -> RouteFile:
    writer = WRITERS[export_format]
    if intent.reservation.trajectory is None:
        raise WrongState("no_trajectory", "The flight was filed as volumes: it has no route.")
    if writer.is_mission and intent.state is State.ENDED:
        advice = "The flight has ended and holds no airspace, so it is not given as a mission."
        raise WrongState("intent_ended", advice)
    export = export_of(intent, datum, autopilot, now_s if writer.is_mission else None)
    if export_format not in _FOR_AUTOPILOTS:
        export = replace(export, autopilot=None)
        if autopilot:
            export.warn(f"autopilot is not used for the format {export_format}.")
    if writer.is_mission:
        export = with_commands(export, intent, datum, export_format in _FOR_AUTOPILOTS)
    try:
        content = writer.write(export)
    except NotExportable as error:
        cause = f"The flight cannot be written as {export_format}. {error}"
        raise WrongState("not_exportable", cause) from error
    name = f"{intent.id}.{writer.suffix}"
    return RouteFile(content, writer.media_type, name, tuple(export.warnings[:_MOST_WARNINGS]))
