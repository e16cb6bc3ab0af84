"""What a flight's aircraft must be told, for the writers of missions."""

import math
from dataclasses import replace

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, Point, distance_m
from app.airspace.intent import Intent
from app.airspace.route import Action, Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.routes.export import Export, goes_straight_down, goes_straight_up
from app.formats.routes.firmware import ROTORS, WINGS, Autopilot
from app.formats.routes.timing import steepest_mps, timed_route
from app.planners.flight import Aircraft
from app.planners.geometry.complex_plane import to_places
from app.planners.motion.commands import Commands, commands_for
from app.services.elevation.datum import Datum
from app.services.requests import IntentRequest, RoutePoint
from app.services.requests.defaults import spelt_out
from app.services.requests.dynamics import dynamics_of, ground_stops

_SAME_SPOT_M, _SAME_HEIGHT_M = 0.5, 1.0
_ON_TERRAIN_M = 2.0
# Of the time tolerance, what a mission may use up without starting early, and without a warning.
_EARLY_SHARE, _LATE_SHARE = 0.4, 0.75
# And by how much of it a mission may start early. Its motors spool up within that time.
_MOST_EARLY_SHARE = 0.85
_SPOOL_UP_S = 2.0
# By the time a new mission is aboard, the aircraft has flown on for this long.
_UPLOAD_S = 3.0


def export_of(
    intent: Intent, datum: Datum, autopilot: Autopilot | None, now_s: float | None
) -> Export:
    """With `now_s`, a route that was planned in the air leaves out what is flown by then."""
    request, path = _request(intent, datum), intent.reservation.trajectory
    assert path
    airborne = "airborne" in intent.metrics
    if airborne and now_s is not None and path.start_s < now_s + _UPLOAD_S < path.end_s - 1:
        path = path.between(now_s + _UPLOAD_S, path.end_s)
    fastest_mps = float((path.leg_lengths_m / np.diff(path.time_s)).max())
    climb_rate_mps = max(request.climb_rate_mps, round(steepest_mps(path), 1))
    dynamics = dynamics_of(request, request.autopilot)
    return Export(
        id=str(intent.id),
        name=intent.name or str(intent.id),
        trajectory=path,
        to_amsl=datum.to_amsl,
        cruise_speed_mps=request.cruise_speed_mps or max(round(fastest_mps, 2), 1),
        climb_rate_mps=climb_rate_mps,
        hovers=request.hovers,
        lands=_ends_in_a_landing(path, request),
        autopilot=autopilot or request.autopilot,
        descent_rate_mps=min(dynamics.descent_rate_mps, climb_rate_mps),
        bank_deg=dynamics.bank_deg,
        airborne=airborne,
        acceleration_mps2=request.dynamics.acceleration_mps2,
        landing_speed_mps=request.dynamics.landing_speed_mps,
    )


def with_commands(export: Export, intent: Intent, datum: Datum, by_mavlink: bool) -> Export:
    """Adds the waypoints as commanded, and warns of what they cannot do."""
    request, path = _request(intent, datum), export.trajectory
    if request.dynamics.instant and not request.wind:
        route = list(timed_route(path, export.climb_rate_mps))
    else:
        route = _commands(export, request, export.autopilot or request.autopilot, []).route
    stops = _ground_stops(route, export, request, datum)
    for index in stops:
        route[index] = replace(route[index], on_ground=True)
    if by_mavlink and not request.dynamics.instant:
        for autopilot in [export.autopilot] if export.autopilot else list(Autopilot):
            late_s = _commands(export, request, autopilot, [route[i] for i in stops]).late_s
            export = _allowing_for(late_s, export, intent, autopilot)
    if export.lands and path.alt_m[-1] > path.alt_m[-2] - 0.01 and route[-1].speed_mps:
        export.warn(
            "The mission ends in a landing, but the reservation does not go down. Unless its last "
            "point is on the ground, the aircraft descends out of it."
        )
    route = _with_actions(route, request, export)
    lat, lng, alt_m = np.array([(p.lat, p.lng, p.alt_m) for p in route]).T
    heights_m = datum.to_amsl(lat, lng, alt_m).tolist()
    commanded = (replace(p, alt_m=m) for p, m in zip(route, heights_m, strict=True))
    return replace(export, commanded=tuple(commanded))


def _request(intent: Intent, datum: Datum) -> IntentRequest:
    return spelt_out(IntentRequest.model_validate(intent.request), datum)[0]


def _commands(
    export: Export, request: IntentRequest, autopilot: Autopilot | None, stops: list[Waypoint]
) -> Commands:
    usual_mps = set(
        filter(None, [request.cruise_speed_mps, *(p.speed_mps for p in request.route or ())])
    )
    dynamics = dynamics_of(request, autopilot)
    # The mission commands the reserved rates, or names the parameters that set them.
    dynamics = replace(
        dynamics,
        descent_rate_mps=export.descent_rate_mps or math.inf,
        landings=(*dynamics.landings, *((stop.lat, stop.lng) for stop in stops)),
    )
    aircraft = Aircraft(
        export.cruise_speed_mps,
        request.max_speed_mps or max(usual_mps),
        export.climb_rate_mps,
        request.min_speed_mps,
        export.hovers,
        dynamics=dynamics,
    )
    return commands_for(export.trajectory, aircraft, sorted(usual_mps), not export.airborne)


def _allowing_for(late_s: Floats, export: Export, intent: Intent, autopilot: Autopilot) -> Export:
    """An aircraft that falls behind starts early, so that it uses its tolerance on both sides."""
    path, margins = export.trajectory, intent.reservation.margins
    allowed_s = np.array([max(margins.time_after_s(s - path.start_s), 1) for s in path.time_s])
    name = (ROTORS[autopilot] if export.hovers else WINGS[autopilot]).name
    behind_s = float(late_s.max())
    if export.autopilot and not export.airborne and (late_s > _EARLY_SHARE * allowed_s).any():
        early_s = round(min(behind_s / 2 + _SPOOL_UP_S, _MOST_EARLY_SHARE * allowed_s[0]))
        export, late_s = replace(export, start_early_s=early_s), late_s - early_s
        export.warn(
            f"Start the mission {early_s} s before the flight's departure time: {name} takes "
            f"{behind_s:.0f} s longer than was reserved."
        )
    if (late_s > _LATE_SHARE * allowed_s).any():
        export.warn(
            f"{name} falls {behind_s:.0f} s behind, and may leave the reservation. File the flight "
            f"with autopilot {autopilot}, so that it is timed for that aircraft."
        )
    return export


def _ends_in_a_landing(path: Trajectory, request: IntentRequest) -> bool:
    """A route may end in the air, where a landing would leave the reservation."""
    start_m, (before_m, end_m) = path.alt_m[0], path.alt_m[-2:]
    if request.route is None:
        return request.hovers or bool(end_m < before_m - _SAME_HEIGHT_M / 2)
    if any(stop is request.route[-1] for stop in ground_stops(request)):
        return True
    straight_down = path.leg_lengths_m[-1] < _SAME_SPOT_M
    return bool(
        end_m < before_m - _SAME_HEIGHT_M and (straight_down or end_m < start_m + _SAME_HEIGHT_M)
    )


def _ground_stops(
    route: list[Waypoint], export: Export, request: IntentRequest, datum: Datum
) -> list[int]:
    """Where, between its ends, the aircraft is on the ground."""
    said = [Point(stop.lat, stop.lng) for stop in ground_stops(request)]
    # A route that marks its landings has none but those.
    marked = any(point.on_ground for point in request.route or ())
    from_a_pad = len(route) > 1 and goes_straight_up(*route[:2]) and not export.airborne
    stops, guessed = [], []
    for index, point in enumerate(route[1:-1] if export.hovers else (), 1):
        if min(route[index - 1].alt_m, route[index + 1].alt_m) <= point.alt_m:
            continue
        if any(distance_m(Point(point.lat, point.lng), place) < _SAME_SPOT_M for place in said):
            stops.append(index)
        elif not marked and goes_straight_down(route[index - 1], point):
            height_m = point.alt_m - float(datum.ground_m(point.lat, point.lng))
            level = from_a_pad and abs(point.alt_m - route[0].alt_m) <= _SAME_HEIGHT_M
            if height_m <= _ON_TERRAIN_M or (math.isnan(height_m) and level):
                stops.append(index)
                guessed.append(f"{point.lat:.5f}, {point.lng:.5f}")
    if guessed:
        others = f", as are {len(guessed) - 1} more" if len(guessed) > 1 else ""
        export.warn(
            f"The stop at {guessed[0]} is taken to be on the ground{others}. Such a stop is "
            "written as a landing and a take-off."
        )
    return stops


def _with_actions(route: list[Waypoint], request: IntentRequest, export: Export) -> list[Waypoint]:
    filed = request.route or []
    if not any(point.actions for point in filed):
        return route
    route = list(route)
    for point, index in zip(filed, _matches(filed, route), strict=True):
        # What falls on the start of a route that was planned in the air has been done already.
        if export.airborne and not index:
            continue
        while point.on_ground and index + 1 < len(route) and goes_straight_down(*route[index:][:2]):
            index += 1
        actions = (Action(a.command, tuple(a.params), a.frame) for a in point.actions)
        route[index] = replace(route[index], actions=(*route[index].actions, *actions))
    return route


def _matches(filed: list[RoutePoint], route: list[Waypoint]) -> list[int]:
    """For each filed point, the route's that stands for it: the nearest that keep their order."""
    plane = LocalPlane(route[0].lat, route[0].lng)
    wanted, places = (
        to_places(plane.project([p.lat for p in points], [p.lng for p in points]))
        for points in (filed, route)
    )
    indices, totals_m = np.arange(len(route)), np.zeros(len(route))
    came_from = np.zeros((len(filed), len(route)), dtype=np.int16)
    for row, place in enumerate(wanted):
        least_m = np.minimum.accumulate(totals_m)
        first = np.maximum.accumulate(np.where(np.append(True, np.diff(least_m) < 0), indices, 0))
        # Points above one another differ only by their order, so sharing a match costs a little.
        moved_m, stayed_m = np.append(np.inf, least_m[:-1]), totals_m + _SAME_SPOT_M
        stays = (stayed_m < moved_m) | (row == 0)
        came_from[row] = np.where(stays, indices, np.append(0, first[:-1]))
        totals_m = np.where(stays, stayed_m, moved_m) + np.round(np.abs(places - place), 1)
    matches = [int(totals_m.argmin())]
    for row in range(len(filed) - 1, 0, -1):
        matches.append(int(came_from[row, matches[-1]]))
    return matches[::-1]
