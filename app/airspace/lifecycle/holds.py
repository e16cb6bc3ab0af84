"""The off-nominal volumes that Hexlane holds for an aircraft that is late, astray or silent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.lifecycle.deviation import deviation_from
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.volumes import Circle, Outline, Polygon, Volume

OFF_NOMINAL_RADIUS_M = 1_000.0
OFF_NOMINAL_HEIGHT_M = 120.0
OFF_NOMINAL_DURATION_S = 600.0
# Every new version makes the neighbours' keys stale, so a hold is renewed only when the aircraft
# has less than this share of the usual radius, height or time left in it.
_LEAST_ROOM = 0.5
# A late aircraft holds its track for this much more lateness, renewed when this little is left.
_TRACK_SLACK_S, _LEAST_TRACK_SLACK_S = 30, 10
_MOST_TRACK_VOLUMES = 300
# A silent aircraft's hold widens at these times from now, and keeps its last width after that.
_GROWTH_STEPS_S = (0, 30, 60, 120)
_CLIMB_MPS, _GREATEST_HEIGHT_M = 3, 500
_LANDED_M = 10
_MOST_HULL_VERTICES = 32
# A rounded corner is drawn as chords, whose middles must be far enough out too.
_ARC_SEGMENTS, _CHORD_ALLOWANCE = 4, 1.05


@dataclass(frozen=True, slots=True)
class LastKnown:
    """The aircraft was somewhere within this outline and these heights at this time."""

    outline: Outline
    lower_m: float
    upper_m: float
    time_s: float

    @classmethod
    def at(cls, point: Point, time_s: float) -> Self:
        return cls(Circle(point.lat, point.lng, 1e-6), point.alt_m, point.alt_m, time_s)

    @classmethod
    def within(cls, volumes: Sequence[Volume], time_s: float) -> Self:
        """In those of the volumes that are in force then, or else nearest to being so."""
        waits_s = [max(v.start_s - time_s, time_s - v.end_s, 0) for v in volumes]
        least_s = min(waits_s)
        near = [v for v, wait_s in zip(volumes, waits_s, strict=True) if wait_s == least_s]
        return cls.anywhere_in(near, time_s)

    @classmethod
    def anywhere_in(cls, volumes: Sequence[Volume], time_s: float) -> Self:
        outlines = [volume.outline for volume in volumes]
        heights_m = min(v.lower_m for v in volumes), max(v.upper_m for v in volumes)
        return cls(outlines[0] if len(outlines) == 1 else _hull_of(outlines), *heights_m, time_s)

    def widened(self, by_m: float, height_m: float, start_s: float, end_s: float) -> Volume:
        lower_m, upper_m = self.lower_m - height_m, self.upper_m + height_m
        return Volume(_widened(self.outline, by_m), lower_m, upper_m, start_s, end_s)


def off_nominal_volume(position: Point, now_s: float) -> Volume:
    return round_about(LastKnown.at(position, now_s), now_s)


def round_about(known: LastKnown, start_s: float) -> Volume:
    end_s = start_s + OFF_NOMINAL_DURATION_S
    return known.widened(OFF_NOMINAL_RADIUS_M, OFF_NOMINAL_HEIGHT_M, start_s, end_s)


def landed(report: PositionReport) -> Volume:
    """A volume that is over already. It holds nothing, but an off-nominal flight must have one."""
    at_s = report.measured_s
    return LastKnown.at(report.point, at_s).widened(_LANDED_M, _LANDED_M, at_s - 6, at_s - 5)


def has_room(volumes: Sequence[Volume], point: Point, now_s: float) -> bool:
    """Whether the aircraft is well within one of these, and will be for a while."""
    lasting = [v for v in volumes if v.end_s - now_s >= _LEAST_ROOM * OFF_NOMINAL_DURATION_S]
    if not lasting or not (room := deviation_from(lasting, point, now_s)).inside:
        return False
    return (
        room.horizontal_m >= _LEAST_ROOM * OFF_NOMINAL_RADIUS_M
        and room.vertical_m >= _LEAST_ROOM * OFF_NOMINAL_HEIGHT_M
    )


def contains_for_a_while(volumes: Sequence[Volume], point: Point, now_s: float) -> bool:
    moments_s = now_s, now_s + _LEAST_TRACK_SLACK_S
    return bool(volumes) and all(deviation_from(volumes, point, at_s).inside for at_s in moments_s)


def along_the_track(planned: Sequence[Volume], late_s: float, now_s: float) -> tuple[Volume, ...]:
    """What lies ahead of the plan, at the times at which an aircraft this late will be there."""
    until_s = now_s + OFF_NOMINAL_DURATION_S
    ahead = [v for v in planned if v.end_s + late_s > now_s - _TRACK_SLACK_S]
    ahead = sorted((v for v in ahead if v.start_s + late_s < until_s), key=lambda v: v.start_s)
    return tuple(
        replace(
            volume,
            start_s=max(volume.start_s + late_s - _TRACK_SLACK_S, now_s - 1),
            end_s=min(volume.end_s + late_s + _TRACK_SLACK_S, until_s),
        )
        for volume in ahead[:_MOST_TRACK_VOLUMES]
    )


def growing(
    known: LastKnown, speed_mps: float, longest_s: float, widest_m: float, now_s: float
) -> tuple[Volume, ...]:
    """All that the aircraft can reach, in steps, if it flies on for at most `longest_s`."""
    volumes = []
    for from_s, until_s in pairwise(_GROWTH_STEPS_S):
        flown_s = min(now_s + until_s - known.time_s, longest_s)
        reach_m = max(min(speed_mps * flown_s, widest_m), OFF_NOMINAL_RADIUS_M)
        height_m = max(min(_CLIMB_MPS * flown_s, _GREATEST_HEIGHT_M), OFF_NOMINAL_HEIGHT_M)
        volumes.append(known.widened(reach_m, height_m, now_s + from_s, now_s + until_s))
    return (*volumes[:-1], replace(volumes[-1], end_s=now_s + OFF_NOMINAL_DURATION_S))


def next_growth_s(assumed: Sequence[Volume], now_s: float) -> float | None:
    """When to work these out again, if they came from `growing`."""
    steps = len(_GROWTH_STEPS_S) - 1
    if len(assumed) != steps or any(a.end_s != b.start_s for a, b in pairwise(assumed)):
        return None
    return assumed[0].end_s if now_s < assumed[0].end_s else now_s + _GROWTH_STEPS_S[1]


def is_still_growing(assumed: Sequence[Volume], now_s: float) -> bool:
    """Whether these came from `growing`, and their first step has yet to pass."""
    return next_growth_s(assumed, now_s) is not None and now_s < assumed[0].end_s


def has_stopped_growing(assumed: Sequence[Volume], grown: Sequence[Volume], now_s: float) -> bool:
    """Whether what is held is already as large as `grown` gets, and will last a while."""
    if not assumed or (held := assumed[-1]).start_s > now_s:
        return False
    as_large = replace(grown[-1], start_s=held.start_s, end_s=held.end_s) == held
    return as_large and held.end_s - now_s >= _LEAST_ROOM * OFF_NOMINAL_DURATION_S


def _hull_of(outlines: Sequence[Outline]) -> Polygon:
    """A convex outline of few vertices round them all."""
    centre = outlines[0].centre
    plane = LocalPlane(centre.lat, centre.lng)
    corners = np.vstack([corners_on(plane, outline) for outline in outlines])
    hull = shapely.MultiPoint(corners).convex_hull
    if shapely.get_num_coordinates(hull) > _MOST_HULL_VERTICES:
        hull = shapely.oriented_envelope(hull)
    return _from_plane(hull, plane)


def corners_on(plane: LocalPlane, outline: Outline) -> Floats:
    """Points whose convex hull contains the outline. A circle gives an octagon."""
    if isinstance(outline, Polygon):
        return plane.project(*np.array(outline.ring).T)
    turns = np.exp(2j * np.pi * np.arange(8) / 8) * outline.radius_m / math.cos(math.pi / 8)
    return plane.project(outline.lat, outline.lng) + np.column_stack([turns.real, turns.imag])


def _widened(outline: Outline, by_m: float) -> Outline:
    if isinstance(outline, Circle):
        return replace(outline, radius_m=round(outline.radius_m + by_m, 2))
    if len(outline.ring) > _MOST_HULL_VERTICES:
        outline = _hull_of([outline])
    centre = outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    return _from_plane(outline.on(plane).buffer(by_m * _CHORD_ALLOWANCE, _ARC_SEGMENTS), plane)


def _from_plane(shape: shapely.Geometry, plane: LocalPlane) -> Polygon:
    lat, lng = plane.unproject(shapely.get_coordinates(shapely.get_exterior_ring(shape))[:-1])
    return Polygon(tuple(zip(lat.round(9).tolist(), lng.round(9).tolist(), strict=True)))
