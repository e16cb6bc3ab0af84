"""Where an aircraft could be. Off-nominal volumes block everyone, so they may go no further."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from app.airspace.geodesy import LocalPlane, distance_m
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent
from app.airspace.lifecycle.deviation import Deviation
from app.airspace.lifecycle.errors import NotAllowed
from app.airspace.lifecycle.holds import LastKnown, corners_on
from app.airspace.lifecycle.tracking import PositionReport, Tracking
from app.airspace.volumes import Circle, Outline, Volume

# Assumed of an area operation, whose request gives no speed.
_AREA_SPEED_MPS = 25
# Declared volumes may reach this far from the aircraft besides what it can fly, in up to this long.
_DECLARED_REACH_M, _DECLARED_FLIGHT_S = 3_000, 3_600
# A position further off than this, and than so many times its speed could take it, is an error.
_FURTHEST_ASTRAY_M, _FIX_ERROR_M, _SPEED_ALLOWANCE = 10_000, 200, 3


def top_speed_mps(intent: Intent, tracking: Tracking) -> float:
    plan, fix = intent.reservation.trajectory, tracking.latest
    planned_mps = (plan.leg_lengths_m / np.diff(plan.time_s)).max() if plan else _AREA_SPEED_MPS
    said_mps = intent.request.get("max_speed_mps"), fix.speed_mps if fix else None
    return float(max(planned_mps, *filter(None, said_mps), 1))


def battery_until_s(intent: Intent) -> float:
    """For a flight that was replanned in the air, this is later than the truth."""
    return intent.takeoff_window_s[1] + (_battery_s(intent) or math.inf)


def check_position(
    intent: Intent, tracking: Tracking, report: PositionReport, deviation: Deviation
) -> None:
    """A wrong position would take the airspace from the aircraft, and hold it elsewhere."""
    if (off_m := -deviation.horizontal_m) <= _FURTHEST_ASTRAY_M:
        return
    speed_mps = _SPEED_ALLOWANCE * top_speed_mps(intent, tracking)
    if off_m <= _FURTHEST_ASTRAY_M + speed_mps * max(report.measured_s - intent.takeoff_s, 0):
        return
    if last := tracking.latest:
        since_s = abs(report.measured_s - last.measured_s)
        if distance_m(last.point, report.point) <= _FIX_ERROR_M + speed_mps * since_s:
            return
    detail = f"The position is {off_m / 1000:.0f} km from where the flight should be"
    raise NotAllowed("out_of_reach", f"{detail}, which is further than it can have flown.")


def check_declared(
    intent: Intent, tracking: Tracking, declared: Sequence[Volume], airborne: bool, now_s: float
) -> None:
    plan, fix = intent.reservation, tracking.in_the_air
    remaining_s = max(plan.end_s - max(plan.start_s, now_s), 0)
    longest_s = remaining_s + max(_DECLARED_FLIGHT_S, _battery_s(intent) or 0)
    first_s = max(min(plan.start_s, *(volume.start_s for volume in declared)), now_s)
    if max(volume.end_s for volume in declared) > (latest_s := first_s + longest_s + 1):
        detail = f"The aircraft cannot still be flying after {to_rfc3339(latest_s)}."
        raise NotAllowed("out_of_reach", f"{detail} End off_nominal_volumes by then.")

    known = LastKnown.at(fix.point, fix.measured_s) if fix else None
    known = known or LastKnown.anywhere_in(plan.volumes, intent.takeoff_s)
    centre, speed_mps = known.outline.centre, top_speed_mps(intent, tracking)
    plane = LocalPlane(centre.lat, centre.lng)
    origin = shapely.MultiPoint(corners_on(plane, known.outline)).convex_hull
    for volume in declared:
        flown_s = min(volume.end_s - known.time_s, longest_s) if airborne else 0
        reach_m = _DECLARED_REACH_M + speed_mps * max(flown_s, 0)
        if (far_m := _furthest_m(origin, plane, volume.outline)) > reach_m:
            raise NotAllowed(
                "out_of_reach",
                f"An off-nominal volume reaches {far_m / 1000:.1f} km from the flight, and its "
                f"aircraft can be at most {reach_m / 1000:.1f} km away by then. Report its "
                "position first, or leave the volumes out.",
            )


def _battery_s(intent: Intent) -> float | None:
    return intent.request.get("max_flight_time_s")


def _furthest_m(origin: shapely.Geometry, plane: LocalPlane, outline: Outline) -> float:
    """How far the outline reaches from a convex shape on the plane."""
    if isinstance(outline, Circle):
        centre = shapely.Point(plane.project(outline.lat, outline.lng))
        return float(shapely.distance(origin, centre)) + outline.radius_m
    return float(np.max(shapely.distance(origin, shapely.points(corners_on(plane, outline)))))
