"""Whether a route keeps to the fence that its own `.plan` holds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.geodesy import LocalPlane
from app.formats.routes.members import listed, member
from app.formats.routes.path import Path, checked_place
from app.formats.text import UnreadableFile, read_number

_MOST_SHAPES, _MOST_CORNERS = 200, 1_000
_ADVICE = "The autopilot may refuse the mission, stop there, or go round outside the reservation."


def check_fence(fence: Any, path: Path) -> None:
    if len(path.points) < 2:
        return
    lat, lng = [point.lat for point in path.points], [point.lng for point in path.points]
    plane = LocalPlane.around(lat, lng)
    xy = plane.project(lat, lng)
    legs = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    try:
        shapes = list(_shapes(fence, plane))
    except UnreadableFile as error:
        path.warn(f"The route is not checked against the plan's fence: {error}")
        return
    closed = shapely.union_all([shape for shape, inclusion in shapes if not inclusion])
    faults = {"enters an area that the plan's own fence closes": shapely.intersects(legs, closed)}
    # ArduPilot and PX4 both want the aircraft inside every one of them.
    if areas := [shape for shape, inclusion in shapes if inclusion]:
        faults["leaves the plan's own fence"] = ~shapely.covers(
            shapely.intersection_all(areas), legs
        )
    for fault, at_fault in faults.items():
        if at_fault.any():
            end = path.points[int(at_fault.argmax()) + 1]
            path.warn(f"The leg to {end.lat:.5f}, {end.lng:.5f} {fault}. {_ADVICE}")


def _shapes(fence: Any, plane: LocalPlane) -> Iterator[tuple[BaseGeometry, bool]]:
    """Each with whether the aircraft must stay inside it."""
    circles = listed(member(fence, "circles") or [], "geoFence.circles")
    polygons = listed(member(fence, "polygons") or [], "geoFence.polygons")
    # The first version of the format has one polygon, to stay inside.
    polygons = [*polygons, fence] if member(fence, "polygon") else polygons
    if len(circles) + len(polygons) > _MOST_SHAPES:
        raise UnreadableFile("too_large", f"It has over {_MOST_SHAPES} shapes.")
    for entry in circles:
        circle = member(entry, "circle")
        centre = shapely.Point(plane.project(*_place(member(circle, "center"))))
        radius_m = min(read_number(member(circle, "radius"), "A circle's radius"), 1e7)
        yield centre.buffer(radius_m, 64), member(entry, "inclusion") is not False
    for entry in polygons:
        corners = listed(member(entry, "polygon"), "A fence's polygon", 3)
        if len(corners) > _MOST_CORNERS:
            raise UnreadableFile("too_large", f"A polygon has over {_MOST_CORNERS} corners.")
        outline = shapely.Polygon(plane.project(*zip(*map(_place, corners), strict=True)))
        yield shapely.make_valid(outline), member(entry, "inclusion") is not False


def _place(values: Any) -> tuple[float, float]:
    what = "A position in the fence"
    lat, lng = (read_number(value, what) for value in listed(values, what, 2)[:2])
    return checked_place(lat, lng)
