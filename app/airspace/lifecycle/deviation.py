"""How much room a position has within a flight's volumes, or how far outside them it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import WGS84, LocalPlane, Point
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.reservation import Reservation
from app.airspace.volumes import Circle, Polygon, Volume

# In choosing the volume that a position has missed, a second counts as so many metres, and one that
# it has missed only in time is preferred by so many.
_M_PER_S, _ON_TRACK_BONUS_M = 0.2, 30
_PAD_RADIUS_M, _PAD_HEIGHT_M = 30, 5


class Outside(StrEnum):
    OFF_TRACK = "off_track"
    ABOVE = "above"
    BELOW = "below"
    LATE = "late"
    EARLY = "early"


@dataclass(frozen=True, slots=True)
class Deviation:
    """Each margin is the room that is left, and is negative by as much as it is exceeded."""

    horizontal_m: float
    vertical_m: float
    time_s: float
    outside: tuple[Outside, ...] = ()

    @property
    def inside(self) -> bool:
        return not self.outside

    @property
    def on_track(self) -> bool:
        """Whether the place is right, whatever the time."""
        return self.horizontal_m >= 0 and self.vertical_m >= 0

    @property
    def late_s(self) -> float:
        """Beyond what the volumes allow. Negative when early."""
        return max(-self.time_s, 0) * (-1 if Outside.EARLY in self.outside else 1)

    def __str__(self) -> str:
        across, up, when = abs(self.horizontal_m), abs(self.vertical_m), abs(self.time_s)
        if self.inside:
            room = f"{across:.0f} m sideways, {up:.0f} m in height and {when:.0f} s"
            return f"Inside its airspace, with {room} to spare."
        phrases = {
            Outside.OFF_TRACK: f"{across:.0f} m to the side",
            Outside.ABOVE: f"{up:.0f} m too high",
            Outside.BELOW: f"{up:.0f} m too low",
            Outside.LATE: f"{when:.0f} s too late",
            Outside.EARLY: f"{when:.0f} s too early",
        }
        return f"Outside its airspace: {' and '.join(phrases[way] for way in self.outside)}."


def deviation_of(reservation: Reservation, report: PositionReport) -> Deviation:
    """Until it is due, an aircraft that is not said to fly may stand where it will take off."""
    found = deviation_from(reservation.volumes, report.point, report.measured_s)
    due_s = reservation.trajectory.start_s if reservation.trajectory else reservation.start_s
    if found.inside or report.measured_s >= due_s or has_left_the_pad(reservation, report):
        return found
    when_due = deviation_from(reservation.volumes, report.point, due_s)
    return when_due if when_due.inside else found


def has_left_the_pad(reservation: Reservation, report: PositionReport) -> bool:
    """The operator's word, or else what the position suggests."""
    if report.on_ground is not None:
        return not report.on_ground
    if (plan := reservation.trajectory) is None:
        start_s = reservation.start_s
        waits = report.measured_s < start_s
        return not (waits and deviation_from(reservation.volumes, report.point, start_s).inside)
    pad = plan.point(0)
    _, _, apart_m = WGS84.inv(pad.lng, pad.lat, report.point.lng, report.point.lat)
    return bool(apart_m > _PAD_RADIUS_M or report.point.alt_m - pad.alt_m > _PAD_HEIGHT_M)


def deviation_from(volumes: Sequence[Volume], point: Point, time_s: float) -> Deviation:
    lower_m, upper_m, start_s, end_s = np.array(
        [(v.lower_m, v.upper_m, v.start_s, v.end_s) for v in volumes]
    ).T
    across_m = depths_m(volumes, point)
    up_m = np.minimum(point.alt_m - lower_m, upper_m - point.alt_m)
    when_s = np.minimum(time_s - start_s, end_s - time_s)
    placed, timely = (across_m >= 0) & (up_m >= 0), when_s >= 0
    if (inside := placed & timely).any():
        # The place stays the flight's for as long as volumes over it follow each other.
        run = placed & (start_s <= end_s[inside].max()) & (end_s >= start_s[inside].min())
        spare_s = min(time_s - start_s[run].min(), end_s[run].max() - time_s)
        return Deviation(float(across_m[inside].max()), float(up_m[inside].max()), float(spare_s))

    missed_m = -np.minimum([across_m, up_m, _M_PER_S * when_s], 0).sum(axis=0)
    best = int((missed_m - _ON_TRACK_BONUS_M * placed).argmin())
    ways = {
        Outside.OFF_TRACK: across_m[best] < 0,
        Outside.ABOVE: point.alt_m > upper_m[best],
        Outside.BELOW: point.alt_m < lower_m[best],
        Outside.LATE: time_s > end_s[best],
        Outside.EARLY: time_s < start_s[best],
    }
    outside = tuple(way for way, so in ways.items() if so)
    return Deviation(float(across_m[best]), float(up_m[best]), float(when_s[best]), outside)


def depths_m(volumes: Sequence[Volume], point: Point) -> Floats:
    """How far inside each outline the point lies. Negative outside it."""
    depths = np.empty(len(volumes))
    plane, here = LocalPlane(point.lat, point.lng), shapely.Point(0, 0)
    rings: dict[int, Polygon] = {}
    for index, outline in enumerate(volume.outline for volume in volumes):
        if isinstance(outline, Circle):
            apart_m = WGS84.inv(point.lng, point.lat, outline.lng, outline.lat)[2]
            depths[index] = outline.radius_m - apart_m
        else:
            rings[index] = outline
    if rings:
        shapes = _on_plane(list(rings.values()), plane)
        edge_m = shapely.distance(shapely.boundary(shapes), here)
        depths[list(rings)] = np.where(shapely.intersects(shapes, here), edge_m, -edge_m)
    return depths


def _on_plane(outlines: Sequence[Polygon], plane: LocalPlane) -> list[shapely.Polygon]:
    """A corridor has dozens of outlines, which are far quicker to project together."""
    if any(outline.holes for outline in outlines):
        return [outline.on(plane) for outline in outlines]
    vertices = np.array(list(chain.from_iterable(outline.ring for outline in outlines)))
    owners = np.repeat(np.arange(len(outlines)), [len(outline.ring) for outline in outlines])
    rings = shapely.linearrings(plane.project(*vertices.T), indices=owners)
    return list(np.asarray(shapely.polygons(rings)))
