"""A route file as the fields of a request, and an intent as a route file."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from app.airspace.altitudes import AltitudeReference
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.routes.options import RouteOptions
from app.formats.routes.path import Path
from app.formats.routes.reading import read_route
from app.formats.routes.timing import steepest_mps
from app.formats.routes.writing import WRITERS, Export, ExportFormat
from app.formats.volume4d import Json
from app.planners.flight import Airframe
from app.services import limits
from app.services.callers import Caller, Permission
from app.services.elevation.datum import Datum
from app.services.errors import Invalid, WrongState, describe_errors
from app.services.requests import IntentRequest

_LONGEST_NAME = 200
_SAME_SPOT_M, _SAME_HEIGHT_M = 0.5, 1.0


class RouteFile(NamedTuple):
    content: bytes
    media_type: str
    name: str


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
        "climb_rate_mps": path.climb_rate_mps,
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
    optional = {"altitude_reference": own, "speed_mps": point.speed_mps, "hold_s": point.hold_s}
    place = {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m}
    return place | {name: value for name, value in optional.items() if value}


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


def export_intent(intent: Intent, export_format: ExportFormat, datum: Datum) -> RouteFile:
    writer, trajectory = WRITERS[export_format], intent.reservation.trajectory
    if trajectory is None:
        raise WrongState("no_trajectory", "The flight was filed as volumes: it has no route.")
    if writer.is_mission and intent.state is State.ENDED:
        advice = "The flight has ended and holds no airspace, so it is not given as a mission."
        raise WrongState("intent_ended", advice)
    request = IntentRequest.model_validate(intent.request)
    fastest_mps = float((trajectory.leg_lengths_m / np.diff(trajectory.time_s)).max())
    export = Export(
        id=str(intent.id),
        name=intent.name or str(intent.id),
        trajectory=trajectory,
        to_amsl=datum.to_amsl,
        cruise_speed_mps=request.cruise_speed_mps or max(round(fastest_mps, 2), 1),
        climb_rate_mps=max(request.climb_rate_mps, round(steepest_mps(trajectory), 1)),
        hovers=request.hovers,
        lands=request.route is None or _ends_in_a_landing(trajectory),
    )
    return RouteFile(writer.write(export), writer.media_type, f"{intent.id}.{writer.suffix}")


def _ends_in_a_landing(trajectory: Trajectory) -> bool:
    """A route may end in the air, where a landing would leave the reservation."""
    start_m, (before_m, end_m) = trajectory.alt_m[0], trajectory.alt_m[-2:]
    straight_down = trajectory.leg_lengths_m[-1] < _SAME_SPOT_M
    return bool(
        end_m < before_m - _SAME_HEIGHT_M and (straight_down or end_m < start_m + _SAME_HEIGHT_M)
    )
