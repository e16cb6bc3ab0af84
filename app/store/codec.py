"""How airspace types are written in JSON and geography columns.

The JSON is a stored format: what one release wrote, every later one must read.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any
from uuid import UUID

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from app.airspace.conflicts import Conflict, Holder, HolderKind
from app.airspace.cover import Margins
from app.airspace.prisms import extents
from app.airspace.reservation import Reservation
from app.airspace.tolerances import Tolerances
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Circle, LatLng, Outline, Polygon, Ring, Volume
from app.airspace.voxels import Voxels
from app.airspace.zones import Restriction, WeeklyPeriod, ZoneVolume

Document = dict[str, Any]
_ENVELOPE_SIDES = 16


def encode_volume(volume: Volume) -> Document:
    outline = volume.outline
    shape: Document = (
        {"circle": (outline.lat, outline.lng, outline.radius_m)}
        if isinstance(outline, Circle)
        else {"rings": (outline.ring, *outline.holes)}
    )
    return shape | {"bounds": (volume.lower_m, volume.upper_m, volume.start_s, volume.end_s)}


def decode_volume(document: Document) -> Volume:
    if "circle" in document:
        return Volume(Circle(*document["circle"]), *document["bounds"])
    ring, *holes = (tuple(map(tuple, ring)) for ring in document["rings"])
    return Volume(Polygon(ring, tuple(holes)), *document["bounds"])


def encode_zone_volume(part: ZoneVolume) -> Document:
    schedule = [(period.weekdays, period.start_s, period.end_s) for period in part.schedule]
    return encode_volume(part.volume) | {"schedule": schedule}


def decode_zone_volume(document: Document) -> ZoneVolume:
    schedule = (WeeklyPeriod(tuple(days), *hours) for days, *hours in document["schedule"])
    return ZoneVolume(decode_volume(document), tuple(schedule))


def encode_reservation(reservation: Reservation) -> Document:
    trajectory, tolerances = reservation.trajectory, reservation.margins.tolerances
    return {
        "trajectory": None if trajectory is None else list(trajectory.rows()),
        "voxels": list(zip(*(c.tolist() for c in reservation.voxels.columns), strict=True)),
        "volumes": list(map(encode_volume, reservation.volumes)),
        "margins": (reservation.margins.hold_s, reservation.margins.rings),
        # Written even when null: the database knows an older server by the lack of it.
        "tolerances": tolerances and asdict(tolerances),
    }


def decode_reservation(document: Document) -> Reservation:
    return Reservation(
        tuple(map(decode_volume, document["volumes"])),
        Trajectory.of(document["trajectory"]) if document["trajectory"] else None,
        Voxels.of(document["voxels"]),
        decode_margins(document["margins"], document.get("tolerances")),
    )


def decode_margins(margins: tuple[float, int], tolerances: Document | None) -> Margins:
    return Margins(*margins, Tolerances(**tolerances) if tolerances else None)


def encode_conflict(conflict: Conflict) -> Document:
    """Without `off_nominal`, which a server of the first release could not read."""
    # `asdict` copies each value, which takes thirty times as long.
    holder = {f.name: getattr(conflict.holder, f.name) for f in fields(Holder)}
    del holder["off_nominal"]
    return {f.name: getattr(conflict, f.name) for f in fields(Conflict)} | {"holder": holder}


def decode_conflict(document: Document) -> Conflict:
    place = {name: value for name, value in document.items() if name != "holder"}
    return Conflict(decode_holder(**document["holder"]), **place)


def decode_holder(
    kind: str,
    id: str | UUID,  # noqa: A002
    priority: int,
    restriction: str | None,
    name: str | None,
    identifier: str | None,
    off_nominal: bool = False,
) -> Holder:
    rule = Restriction(restriction) if restriction else None
    return Holder(HolderKind(kind), UUID(str(id)), priority, rule, name, identifier, off_nominal)


def array_text(numbers: Iterable[float]) -> str:
    """An array literal; the driver's own adaptation of a list takes several times as long."""
    return "{" + ",".join(map(repr, numbers)) + "}"


def outline_geometry(outline: Outline) -> BaseGeometry:
    """Longitude first. A circle is its centre, to be compared with its radius as a distance."""
    if isinstance(outline, Circle):
        return shapely.Point(outline.lng, outline.lat)
    return shapely.Polygon(_ring(outline.ring), list(map(_ring, outline.holes)))


def envelope_geometry(outline: Outline) -> BaseGeometry:
    """A polygon that contains the outline."""
    if isinstance(outline, Circle):
        lat, lng = outline.corners(_ENVELOPE_SIDES)
        return shapely.Polygon(np.column_stack([lng, lat]))
    return shapely.Polygon(_ring(outline.ring))


def path_geometry(path: Iterable[LatLng]) -> BaseGeometry:
    points = [(lng, lat) for lat, lng in path]
    return shapely.LineString(points) if len(set(points)) > 1 else shapely.Point(points[0])


def path_text(path: Iterable[LatLng]) -> str:
    """`path_geometry` as WKT, which is much quicker to make."""
    points = [f"{lng} {lat}" for lat, lng in path]
    return f"LINESTRING({','.join(points)})" if len(set(points)) > 1 else f"POINT({points[0]})"


def footprint_geometry(reservation: Reservation, others: Sequence[Volume]) -> BaseGeometry:
    """The ground track, if there is one, and outlines that contain the volumes held as such."""
    parts = [envelope_geometry(v.outline) for v in extents((*reservation.filed_volumes, *others))]
    if (trajectory := reservation.trajectory) is not None:
        parts.append(path_geometry(row[:2] for row in trajectory.rows()))
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _ring(ring: Ring) -> shapely.LinearRing:
    return shapely.LinearRing(np.array(ring)[:, ::-1])
