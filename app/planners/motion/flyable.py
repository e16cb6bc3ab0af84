"""Whether a trajectory does what its flight asks and stays within the aircraft's limits."""

from collections.abc import Iterator

import numpy as np

from app.airspace.altitudes import Terrain
from app.airspace.geodesy import WGS84, Point, distance_m
from app.airspace.trajectory import Trajectory
from app.planners.flight import Flight
from app.planners.motion.pacing import air_lengths_m

# A leg slower than this over the ground is a hover, unless it climbs or descends.
HOVER_SPEED_MPS = 0.1
ARRIVAL_TOLERANCE_S = 1.0
_SPEED_TOLERANCE = 1.002
_POSITION_TOLERANCE_M = 0.25
_ALTITUDE_TOLERANCE_M = 0.05
_TIME_TOLERANCE_S = 0.005
_GROUND_TOLERANCE_M = 1.0
# Terrain models may show roofs and treetops, so a pad can lie this far under them.
_MOST_MODEL_ERROR_M = 30.0
_NEAR_PIXELS = 2


def breach(flight: Flight, trajectory: Trajectory) -> str | None:
    """The first way in which the trajectory fails its flight, as a clause, or None."""
    checks = (_ends, _times, _performance, _limits, altitude_faults, _ground)
    return next((fault for check in checks for fault in check(flight, trajectory)), None)


def hover_s(trajectory: Trajectory) -> float:
    """Time spent still in the air, dwells included."""
    spans_s = np.diff(trajectory.time_s)
    moved_m = np.hypot(trajectory.leg_lengths_m, np.diff(trajectory.alt_m))
    return float(spans_s[moved_m < HOVER_SPEED_MPS * spans_s].sum())


def altitude_changes(trajectory: Trajectory) -> int:
    """Unbroken climbs and descents, other than one that begins the flight or one that ends it."""
    climb_m = np.diff(trajectory.alt_m)
    direction = np.sign(climb_m) * (np.abs(climb_m) > _ALTITUDE_TOLERANCE_M)
    runs = direction[np.append(True, direction[1:] != direction[:-1])]
    return int(np.count_nonzero(runs[1:-1]))


def sharpest_turn_deg(trajectory: Trajectory) -> float:
    lat, lng = trajectory.lat, trajectory.lng
    out_deg, back_deg, lengths_m = WGS84.inv(lng[:-1], lat[:-1], lng[1:], lat[1:])
    moving = lengths_m > _POSITION_TOLERANCE_M
    turns_deg = np.abs((out_deg[moving][1:] - back_deg[moving][:-1]) % 360 - 180)
    return float(turns_deg.max(initial=0))


def ground_strike(flight: Flight, trajectory: Trajectory) -> Point | None:
    """Where the trajectory first meets the terrain, if any is known.

    A path that Hexlane draws must clear the highest ground of each pixel, and may cross unknown
    ground only if the flight's own way does. An operator's own route, and any flight near a point
    that the operator gave, need only be above the lowest.
    """
    terrain = flight.ground or flight.altitudes.terrain
    if terrain is None:
        return None
    path = trajectory.subdivided(terrain.step_m / 2)
    lowest_m, highest_m = terrain.ground_m(path.lat, path.lng)
    given = [flight.origin, flight.destination, *(stop.point for stop in flight.via)]
    given_xy, xy = terrain.plane.project_points(given), terrain.plane.project(path.lat, path.lng)
    near = (
        np.linalg.norm(xy[:, None] - given_xy, axis=2).min(axis=1) <= _NEAR_PIXELS * terrain.step_m
    )
    # A point that was given a little under the terrain model shows how far off the model is.
    depths_m = terrain.ground_m(*terrain.plane.unproject(given_xy))[0] - [p.alt_m for p in given]
    error_m = min(np.fmax.reduce(depths_m, initial=0), _MOST_MODEL_ERROR_M) + _GROUND_TOLERANCE_M
    struck = path.alt_m < lowest_m - error_m
    if not flight.route:
        struck |= ~near & (path.alt_m < highest_m - _ALTITUDE_TOLERANCE_M)
        if np.isnan(highest_m).any() and way_is_known(flight, terrain):
            struck |= np.isnan(highest_m)
    return path.point(int(struck.argmax())) if struck.any() else None


def keeps_above(raised: Flight, trajectory: Trajectory) -> bool:
    """For a flight whose range `over_the_ground` has lifted."""
    return not any(altitude_faults(raised, trajectory)) and not ground_strike(raised, trajectory)


def way_is_known(flight: Flight, terrain: Terrain) -> bool:
    """Whether the terrain has heights all along the straight way between the flight's points."""
    given = [flight.origin, *(stop.point for stop in flight.via), flight.destination]
    way = Trajectory.of((p.lat, p.lng, 0, index) for index, p in enumerate(given))
    way = way.subdivided(terrain.step_m / 2)
    return not np.isnan(terrain.ground_m(way.lat, way.lng)[1]).any()


def _same_place(a: Point, b: Point) -> bool:
    level = abs(a.alt_m - b.alt_m) <= _ALTITUDE_TOLERANCE_M
    return level and distance_m(a, b) <= _POSITION_TOLERANCE_M


def _ends(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    if not _same_place(flight.origin, trajectory.point(0)):
        yield "it does not start at the origin"
    if not _same_place(flight.destination, trajectory.point(-1)):
        yield "it does not end at the destination"


def _times(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    delay_s = trajectory.start_s - flight.departure_s
    if not -_TIME_TOLERANCE_S <= delay_s <= flight.max_departure_delay_s + _TIME_TOLERANCE_S:
        yield f"it departs {delay_s:.0f} s late, outside max_departure_delay_s"
    if flight.required_arrival_s is not None:
        late_s = trajectory.end_s - flight.required_arrival_s
        if not -ARRIVAL_TOLERANCE_S <= late_s <= flight.max_arrival_delay_s + ARRIVAL_TOLERANCE_S:
            side = "after" if late_s > 0 else "before"
            yield f"it arrives {abs(late_s):.0f} s {side} required_arrival_time"


def _performance(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    aircraft, lengths_m = flight.aircraft, air_lengths_m(trajectory, flight.aircraft.dynamics)
    spans_s = np.diff(trajectory.time_s)
    most_s = spans_s * _SPEED_TOLERANCE + _TIME_TOLERANCE_S
    least_s = spans_s / _SPEED_TOLERANCE - _TIME_TOLERANCE_S
    if (lengths_m > aircraft.max_speed_mps * most_s).any():
        yield "a leg is faster than max_speed_mps"
    if (np.abs(np.diff(trajectory.alt_m)) > aircraft.climb_rate_mps * most_s).any():
        yield "a leg climbs or descends faster than climb_rate_mps"
    if not aircraft.can_hover and (lengths_m < HOVER_SPEED_MPS * least_s).any():
        yield "it stops or moves only vertically, and can_hover is false"
    if (lengths_m < aircraft.min_speed_mps * least_s).any():
        yield "a leg is slower than min_speed_mps"
    if aircraft.max_turn_deg < 180 and sharpest_turn_deg(trajectory) > aircraft.max_turn_deg + 0.01:
        yield f"it turns by {sharpest_turn_deg(trajectory):.0f} degrees, more than max_turn_deg"


def _limits(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    longest_s = flight.max_flight_time_s
    if longest_s is not None and trajectory.duration_s > longest_s + _TIME_TOLERANCE_S:
        yield f"it takes {trajectory.duration_s:.0f} s, more than max_flight_time_s"
    if flight.max_hover_s is not None:
        asked_s = sum(s.dwell_s for s in flight.via) + sum(w.hold_s for w in flight.route)
        if hover_s(trajectory) - asked_s > flight.max_hover_s + _TIME_TOLERANCE_S:
            yield "it hovers for longer than max_hover_s"
    most = flight.max_altitude_changes
    if most is not None and altitude_changes(trajectory) > most + _changes_at_stops(flight):
        yield "it changes altitude more often than max_altitude_changes"


def _changes_at_stops(flight: Flight) -> int:
    """The way to a stop's own altitude and back is asked for, like the take-off and landing."""
    return 2 * len(flight.via)


def altitude_faults(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    terrain = flight.altitudes.terrain
    path = trajectory if terrain is None else trajectory.subdivided(terrain.step_m / 2)
    floor_m, ceiling_m = flight.altitudes.limits_m(path.lat, path.lng)
    if not (path.alt_m <= ceiling_m + _ALTITUDE_TOLERANCE_M).all():
        yield "it flies above altitude_range_m, or over unknown ground"
    # Below the floor a flight may only be on its way from or to a point that the operator gave.
    low = path.alt_m < floor_m - _ALTITUDE_TOLERANCE_M
    if low.any() and not flight.route:
        given = (flight.origin, flight.destination, *(stop.point for stop in flight.via))
        for spell in np.split(np.arange(len(low)), np.flatnonzero(np.diff(low)) + 1):
            if low[spell[0]] and not _reaches_any(path, spell.tolist(), given):
                yield "it flies below altitude_range_m"


def _ground(flight: Flight, trajectory: Trajectory) -> Iterator[str]:
    # A route as filed was checked against the terrain itself, which is finer than these pixels.
    if not flight.route and (place := ground_strike(flight, trajectory)):
        yield f"it flies into the ground at {place.lat:.5f}, {place.lng:.5f}"


def _reaches_any(path: Trajectory, indices: list[int], points: tuple[Point, ...]) -> bool:
    return any(_same_place(path.point(index), point) for index in indices for point in points)
