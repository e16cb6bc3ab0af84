"""Whether a new version of a flight in the air contains its aircraft, now and without a gap."""

from collections.abc import Sequence

import numpy as np
import shapely

from app.airspace.arrays import Bools
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.instants import to_rfc3339
from app.airspace.lifecycle.deviation import deviation_from
from app.airspace.lifecycle.holds import LastKnown, corners_on
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.reservation import Reservation
from app.airspace.volumes import Volume


def break_between(
    old: Reservation, new: Reservation, fix: PositionReport | None, now_s: float
) -> str | None:
    """What is wrong with the new one, as the end of a sentence."""
    present = [v for v in new.volumes if v.start_s <= now_s <= v.end_s]
    before = [v for v in old.volumes if v.start_s <= now_s <= v.end_s]
    if not (before or fix):
        # It is between two sorties, as far as anyone knows.
        return None
    if not present:
        return "must begin now"
    if place := _missed_place(old, new, before, present, fix, now_s):
        return f"must begin where the aircraft is, near {place.lat:.5f}, {place.lng:.5f}"
    if new.trajectory is None:
        needed_s = new.end_s
        if (
            old.trajectory is None
            and (paused_s := unbroken_until_s(old.volumes, now_s)) < old.end_s
        ):
            needed_s = min(needed_s, paused_s)
        if (until_s := unbroken_until_s(new.volumes, now_s)) < needed_s:
            return f"must leave no gap, and its volumes break off at {to_rfc3339(until_s)}"
    return None


def unbroken_until_s(volumes: Sequence[Volume], now_s: float) -> float:
    """How long one can stay in them, from those in force now, by passing where their boxes meet."""
    centre = volumes[0].outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    corners = [corners_on(plane, volume.outline) for volume in volumes]
    pairs = list(zip(volumes, corners, strict=True))
    low = np.array([(*xy.min(axis=0), v.lower_m, v.start_s) for v, xy in pairs])
    high = np.array([(*xy.max(axis=0), v.upper_m, v.end_s) for v, xy in pairs])
    ahead = high[:, 3] >= now_s
    reached: Bools = ahead & (low[:, 3] <= now_s)
    frontier = np.flatnonzero(reached).tolist()
    while frontier and not reached[ahead].all():
        index = frontier.pop()
        met = ahead & ~reached & ((low <= high[index]) & (low[index] <= high)).all(axis=1)
        reached |= met
        frontier += np.flatnonzero(met).tolist()
    return float(high[reached, 3].max(initial=now_s))


def _missed_place(
    old: Reservation,
    new: Reservation,
    before: Sequence[Volume],
    present: Sequence[Volume],
    fix: PositionReport | None,
    now_s: float,
) -> Point | None:
    """Where the aircraft is taken to be, if the new version does not have it."""
    if fix:
        places = [fix.point, _dead_reckoned(old, fix, now_s)]
        found = any(deviation_from(present, place, now_s).inside for place in places)
        return None if found else places[-1]
    if old.trajectory:
        due = old.trajectory.position_at(now_s)
        # With no positions, the operator knows best where in its volumes the aircraft is.
        if new.trajectory:
            begins = new.trajectory.position_at(now_s)
            return None if deviation_from(before, begins, now_s).inside else due
        return None if deviation_from(present, due, now_s).inside else due
    centre = before[0].outline.centre
    if new.trajectory:
        inside = deviation_from(before, new.trajectory.position_at(now_s), now_s).inside
        return None if inside else centre
    was, will = LastKnown.within(before, now_s), LastKnown.within(present, now_s)
    plane = LocalPlane(centre.lat, centre.lng)
    level = was.lower_m <= will.upper_m and will.lower_m <= was.upper_m
    meet = level and shapely.intersects(was.outline.on(plane), will.outline.on(plane))
    return None if meet else centre


def _dead_reckoned(old: Reservation, fix: PositionReport, now_s: float) -> Point:
    """The position, moved on by as much as the plan has moved since."""
    if old.trajectory is None:
        return fix.point
    then, now = old.trajectory.position_at(fix.measured_s), old.trajectory.position_at(now_s)
    plane = LocalPlane(fix.point.lat, fix.point.lng)
    start, end = plane.project_points([then, now])
    lat, lng = plane.unproject(end - start)
    return Point(float(lat), float(lng), fix.point.alt_m + now.alt_m - then.alt_m)
