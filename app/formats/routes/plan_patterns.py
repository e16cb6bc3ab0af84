"""The items of a `.plan` that store a pattern's measures in place of its waypoints."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from app.airspace.geodesy import LocalPlane
from app.airspace.volumes import LatLng, Polygon
from app.formats.routes.mavlink import Command, Frame, Item, SpeedType
from app.formats.routes.members import listed, member
from app.formats.routes.path import checked_place
from app.formats.text import UnreadableFile, read_number

_MOST_CORNERS = 1_000


def landing_pattern(entry: Any, what: str) -> Iterator[Item]:
    """An approach, by a spiral or straight, and the landing."""

    def frame(older_flag: str) -> Frame:
        absolute = False in (member(entry, "altitudesAreRelative"), member(entry, older_flag))
        return Frame.GLOBAL if absolute else Frame.ABOVE_HOME

    yield Item(Command.LAND_START, Frame.MISSION, (0,) * 7)
    if member(entry, "useDoChangeSpeed"):
        speed_mps = _number(entry, "finalApproachSpeed", what)
        yield Item(Command.CHANGE_SPEED, Frame.MISSION, (SpeedType.AIR, speed_mps, 0, 0, 0, 0, 0))
    written = member(entry, "landingApproachCoordinate") or member(entry, "loiterCoordinate")
    approach = _numbers(written, 3, f"{what}'s landingApproachCoordinate")
    command, radius_m = Command.WAYPOINT, 0.0
    if member(entry, "useLoiterToAlt") is not False:
        sense = -1 if member(entry, "loiterClockwise") is False else 1
        command, radius_m = Command.LOITER_TO_ALTITUDE, sense * _number(entry, "loiterRadius", what)
    yield Item(command, frame("loiterAltitudeRelative"), (0, radius_m, 0, 0, *approach))
    landing = _numbers(member(entry, "landCoordinate"), 3, f"{what}'s landCoordinate")
    yield Item(Command.LAND, frame("landAltitudeRelative"), (0, 0, 0, 0, *landing))


def structure_scan(entry: Any, what: str) -> Iterator[Item]:
    """In at the first corner, once round the structure in each layer, and out the same way."""

    def waypoint(place: LatLng, alt_m: float) -> Item:
        return Item(Command.WAYPOINT, Frame.ABOVE_HOME, (0, 0, 0, 0, *place, alt_m))

    if member(entry, "ScanBottomAlt") is None:
        advice = "Save the plan again in a current QGroundControl."
        raise UnreadableFile("no_stored_path", f"{what} is an outdated structure scan. {advice}")
    camera = member(entry, "CameraCalc")
    corners = _corners(entry, _number(camera, "DistanceToSurface", what), what)
    step_m = _number(camera, "AdjustedFootprintFrontal", what)
    edge_m = _number(entry, "ScanBottomAlt", what)
    if member(entry, "StartFromTop"):
        edge_m, step_m = _number(entry, "StructureHeight", what), -step_m
    entrance = waypoint(corners[0], _number(entry, "EntranceAltitude", what))
    yield entrance
    for layer in range(max(int(_number(entry, "Layers", what)), 1)):
        for corner in (*corners, corners[0]):
            yield waypoint(corner, edge_m + (layer + 0.5) * step_m)
    yield entrance


def _corners(entry: Any, standoff_m: float, what: str) -> list[LatLng]:
    """Where the polygon's edges meet once each is moved outwards."""
    written = listed(member(entry, "polygon"), f"{what}'s polygon", 3)
    if len(written) > _MOST_CORNERS:
        raise UnreadableFile("too_many_points", f"{what} has over {_MOST_CORNERS} corners.")
    pairs = (_numbers(corner, 2, f"A corner of {what.lower()}") for corner in written)
    try:
        ring = Polygon.checked(tuple(checked_place(lat, lng) for lat, lng in pairs)).ring
    except ValueError as error:
        raise UnreadableFile("bad_value", f"{what}: {error}.") from error
    plane = LocalPlane.around(*zip(*ring, strict=True))
    xy = plane.project(*zip(*ring, strict=True))
    corner = xy @ np.array([1, 1j])
    edge = np.roll(corner, -1) - corner
    after = edge / np.abs(edge) * (-1j if shapely.LinearRing(xy).is_ccw else 1j)
    before = np.roll(after, 1)
    moved = corner + standoff_m * (before + after) / (1 + (before * after.conj()).real + 1e-12)
    lat, lng = plane.unproject(np.column_stack([moved.real, moved.imag]))
    return list(zip(lat.tolist(), lng.tolist(), strict=True))


def _number(holder: Any, name: str, what: str) -> float:
    return read_number(member(holder, name), f"{what}'s {name}")


def _numbers(values: Any, count: int, what: str) -> list[float]:
    return [read_number(value, what) for value in listed(values, what, count)[:count]]
